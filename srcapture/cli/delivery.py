"""Hands a shot's result from the daemon to the user."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from srcapture.cli.terminal import complain, say
from srcapture.formats.atomic import replacing, writable_place
from srcapture.formats.overwriting import guarding
from srcapture.formats.suffixes import usual_suffix
from srcapture.remote.client import Client
from srcore.errors import InputError, SrcamError

STANDARD_OUTPUT = Path("-")


@contextmanager
def destination(args: Namespace) -> Iterator[str | None]:
    """Refuse an -o that could not or may not take the picture, guard it within the block, and yield its suffix."""
    output = args.output
    if output == STANDARD_OUTPUT and sys.stdout.isatty():
        raise InputError("A terminal cannot show the picture. Send it to a file with >, and give ssh no -t.")
    if output is None or output == STANDARD_OUTPUT:
        yield None
        return
    writable_place(output)
    suffix = usual_suffix(output)
    with guarding([output], overwrite=args.overwrite):
        yield suffix


def deliver(client: Client, result: dict[str, Any], args: Namespace, part: str = "picture") -> None:
    """With the picture on standard output, the words go to standard error."""
    piping = args.output == STANDARD_OUTPUT
    if piping:
        try:
            client.download(result["id"], part, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        except OSError as error:
            raise SrcamError(f"Cannot write the picture of {result['id']}: {error.strerror}.") from error
    elif args.output:
        save(client, result["id"], part, args.output)
    words = [result["id"], result.get("state", ""), str(args.output or result.get(part, "")) * (not piping)]
    say(json.dumps(result) if args.json else " ".join(filter(None, words)), sys.stderr if piping else sys.stdout)
    for warning in result.get("warnings", ()):
        complain(f"warning: {warning['message']}")


def save(client: Client, shot: str, part: str, path: Path) -> None:
    with replacing(path) as file:
        client.download(shot, part, file)
