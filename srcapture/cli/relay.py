"""`srcam relay`. As SSH's forced command it gives a key the line protocol, and no shell and no file of its choosing."""

from __future__ import annotations

import os
import shlex
import socket
import sys
import threading
from argparse import Namespace
from contextlib import suppress
from importlib import import_module
from pathlib import PurePosixPath

from srcapture.cli.arguments import build_parser
from srcapture.cli.delivery import STANDARD_OUTPUT
from srcapture.cli.terminal import say
from srcapture.remote.client import Client, connect
from srcapture.remote.lines import LONGEST
from srcapture.remote.protocol import RefusedError, parse_command, refusal, reply_line

_CLIENT_COMMANDS = ("trigger", "status", "result", "shots")


def run(args: Namespace) -> None:
    asked = os.environ.get("SSH_ORIGINAL_COMMAND", "").strip()
    words = _srcam_words(asked)
    if not asked or words == ["relay"]:
        with connect(args.config) as client:
            client.relay()
            _pump(client)
        return
    try:
        _answer_one(asked, args) if words is None else _run_client_command(words, args)
    except RefusedError as error:
        if words is None and not asked.upper().startswith("GET"):  # there, standard output is the picture
            say(reply_line(error).decode())
        raise


def _srcam_words(asked: str) -> list[str] | None:
    with suppress(ValueError, IndexError):
        words = shlex.split(asked) if len(asked) <= LONGEST else []
        return words[1:] if PurePosixPath(words[0]).name == "srcam" else None
    return None


def _run_client_command(words: list[str], ours: Namespace) -> None:
    if not words or words[0] not in _CLIENT_COMMANDS:
        raise refusal("syntax", f"This key may run only srcam {', '.join(_CLIENT_COMMANDS)} and the line protocol.")
    args = build_parser().parse_args(words)
    if args.config or getattr(args, "store", None) or getattr(args, "output", None) not in (None, STANDARD_OUTPUT):
        raise refusal("syntax", "This key may name no file. Use '-o -' to get the picture.")
    args.config, args.is_relayed = ours.config, True
    import_module(f"srcapture.cli.{args.command}").run(args)


def _answer_one(asked: str, args: Namespace) -> None:
    if not (command := parse_command(os.fsencode(asked))):
        raise refusal("syntax", "That is no request. Try HELP.")
    with connect(args.config) as client:
        client.relay()
        if command.verb == "GET":
            client.download(command.words[0], (*command.words, "picture")[1], sys.stdout.buffer)
        else:
            say(f"OK {client.ask(command)}".rstrip())


def _pump(client: Client) -> None:
    def forward() -> None:
        with suppress(OSError):
            while data := os.read(0, 4096):
                client.link.sendall(data)
            client.link.shutdown(socket.SHUT_WR)

    client.link.settimeout(None)  # the peer may be silent for as long as it likes
    threading.Thread(target=forward, daemon=True).start()
    with suppress(OSError), open(1, "wb", closefd=False) as output:
        while data := client.link.recv(1 << 16):
            output.write(data)
            output.flush()
