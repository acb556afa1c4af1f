"""`srcam shots`. Where no daemon has the store, it looks there itself."""

from __future__ import annotations

import json
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from srcapture.cli.terminal import say
from srcapture.config.load import SYSTEM_CONFIG, load_config
from srcapture.remote.address import named_config
from srcapture.remote.client import Client, NoDaemonError, NotAllowedError, connect
from srcapture.remote.protocol import Command
from srcore.errors import InputError, SrcamError

_OWN_STORE = Path("shots")  # that of `srcam shoot`


def run(args: Namespace) -> None:
    with ExitStack() as stack:
        client = _daemon(args, stack)
        if args.delete is None and args.ids:
            names = list(_ids_of_daemon(client)) if client else _ids_in_folder(_folder(args))
            for line in [json.dumps(names)] if args.json else names:
                say(line)
            return
        if args.delete is None:
            shots = list(_of_daemon(client)) if client else _in_folder(_folder(args))
            for line in [json.dumps(shots)] if args.json else (f"{shot['id']} {shot['state']}" for shot in shots):
                say(line)
            return
        if client:
            client.ask(Command("DELETE", (args.delete,)))
        else:
            _delete_in_folder(_folder(args), args.delete)
        say(json.dumps({"id": args.delete, "state": "deleted"}) if args.json else f"{args.delete} deleted")


def _daemon(args: Namespace, stack: ExitStack) -> Client | None:
    is_relayed = getattr(args, "is_relayed", False)
    try:
        client = stack.enter_context(connect(args.config))
    except NoDaemonError as absence:
        if is_relayed or (isinstance(absence, NotAllowedError) and not args.store):
            raise
        return None
    if is_relayed:
        client.relay()
    return (
        client if not args.store or args.store.resolve() == Path(client.ask_json("STATUS")["store"]).resolve() else None
    )


def _of_daemon(client: Client) -> Iterator[dict[str, Any]]:
    page = client.ask_json("LIST")
    yield from page["shots"]
    while page["more"]:
        page = client.ask_json("LIST", page["shots"][-1]["id"])
        yield from page["shots"]


def _ids_of_daemon(client: Client) -> Iterator[str]:
    page = client.ask(Command("LIST")).split()
    while page[-1:] == ["more"]:
        yield from page[:-1]
        page = client.ask(Command("LIST", (page[-2],))).split()
    yield from page


def _folder(args: Namespace) -> Path:
    if args.store:
        folder = args.store
    elif config := named_config(args.config):
        return load_config(config).store
    elif not _OWN_STORE.is_dir() and os.path.exists(SYSTEM_CONFIG):  # noqa: PTH110 - this one does not raise
        return load_config(SYSTEM_CONFIG).store
    else:
        folder = _OWN_STORE
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}, and no daemon that has it. Name a store with --store.")
    return folder


def _ids_in_folder(folder: Path) -> list[str]:
    from srcapture.store.shots import Store

    with _reading(folder):
        return Store(folder).ids()[::-1]


def _in_folder(folder: Path) -> list[dict[str, Any]]:
    from srcapture.daemon.results import listing, stored_standing
    from srcapture.store.shots import Store

    with _reading(folder):
        return listing(Store(folder), stored_standing, None, None)["shots"]


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or folder}: {error.strerror}.") from error


def _delete_in_folder(folder: Path, name: str) -> None:
    from srcapture.daemon.results import delete_shot, find_shot
    from srcapture.store.lock import locked
    from srcapture.store.maintenance import finish_deleting
    from srcapture.store.shots import Store

    find_shot(store := Store(folder), name)
    with locked(folder) as ours:
        if not ours:
            raise SrcamError(f"A daemon uses {folder}. Name its file with --config, so that it deletes the shot.")
        delete_shot(store, name)
        finish_deleting(store)
