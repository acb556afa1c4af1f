"""`srcam serve`."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from pathlib import Path

from srcapture.cameras.sources import check_source
from srcapture.cli.terminal import complain, say
from srcapture.config.load import SYSTEM_CONFIG, load_config, naming
from srcapture.config.schema import Config
from srcapture.remote.address import named_config
from srcapture.service.preflight import preflight
from srcapture.service.run import serve
from srcapture.service.systemd import log_to_stderr
from srcapture.triggers.unix_socket import check_vacant, group_number
from srcore.errors import InputError


def run(args: Namespace) -> None:
    path = named_config(args.config) or SYSTEM_CONFIG
    config = load_config(path)
    with naming(path):
        _check_against_machine(config)
    if args.check:
        with naming(path):
            warnings = list(preflight(config))
        for warning in warnings:
            complain(f"warning: {warning}")
        say(f"{path} is valid.")
        return
    if sys.platform != "linux":
        raise InputError("The daemon needs Linux.")
    log_to_stderr()
    serve(config)


def _check_against_machine(config: Config) -> None:
    for source in config.sources:
        with naming("source in [[camera]]"):
            check_source(source)
    group_number(config.socket_group)
    check_vacant(config.socket)
    for key, folder in (("store", config.store), ("socket", config.socket.parent)):
        if blocker := next(filter(_is_no_folder, (folder, *folder.parents)), None):
            raise InputError(f"{key} needs {blocker} to be a folder, and it is a file.")


def _is_no_folder(path: Path) -> bool:
    return os.path.exists(path) and not os.path.isdir(path)  # noqa: PTH110, PTH112 - these do not raise
