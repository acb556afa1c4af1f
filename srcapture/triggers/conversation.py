"""Answers one peer's lines, whatever carries them."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from pathlib import Path
from typing import Any

from srcapture.config.recipe import Request
from srcapture.config.setting import rules_of
from srcapture.daemon.appliance import Appliance
from srcapture.remote.lines import Lines
from srcapture.remote.protocol import QUEUED, VERBS, Command, RefusedError, parse_command, refusal, reply_line
from srcapture.store.ids import is_id
from srcapture.text import nearest
from srcore.errors import InputError

_PARTS = ("picture", "preview", "compare", "report")
_BLOCK = 4096
_LONGEST_LIST = 1000
_POLL = 0.25  # seconds between looks at the peer, while a request waits


class Conversation:
    def __init__(
        self,
        appliance: Appliance,
        by: str,
        send: Callable[[bytes], object],
        ending: bytes,
        check_peer: Callable[[], object],
    ) -> None:
        """`send` and `check_peer` raise `OSError` if the peer is gone."""
        self._appliance, self._by, self._send, self._ending, self._check_peer = appliance, by, send, ending, check_peer
        self.lines = Lines()
        serial = appliance.config.serial if by == "serial" else None
        self._forbidder = "[serial]" if serial and not serial.delete else None  # the table that does not let it delete

    def feed(self, data: bytes) -> None:
        for line in self.lines.feed(data):
            self._appliance.health.beat()
            try:
                if command := parse_command(line):
                    self._obey(command)
            except RefusedError as error:
                self._reply(error)
            except InputError as error:
                self._reply(refusal("value", str(error)))
            except PermissionError as error:
                self._reply(refusal("store", f"Cannot read {error.filename}: {error.strerror}."))

    def _obey(self, command: Command) -> None:
        match command.verb, command.words:
            case "SHOOT", _:
                self._reply(self._shoot(dict(command.options)))
            case "STATUS", words:
                status = self._appliance.status()
                self._reply(json.dumps(status) if _word(words, ("json",)) else _brief(status))
            case "RESULT" | "WAIT", (name, *words):
                shot, as_json = self._appliance.find(name), _word(words, ("json",))
                result = self._finished(shot) if command.verb == "WAIT" else self._appliance.result(shot)
                brief = " ".join(result[key] for key in ("id", "state", "picture") if key in result)
                self._reply(json.dumps(result) if as_json else brief)
            case "GET", (name, *words):
                self._get(self._appliance.find(name), _word(words, _PARTS) or "picture")
            case "LIST", words:
                before = words[0] if words and is_id(words[0]) else None
                if _word(words[bool(before) :], ("json",)):
                    self._reply(json.dumps(self._appliance.listing(before, _LONGEST_LIST)))
                else:
                    names = self._appliance.store.ids(before)[::-1]
                    self._reply(" ".join(names[:_LONGEST_LIST] + ["more"] * (len(names) > _LONGEST_LIST)))
            case "DELETE", (name,):
                if table := self._forbidder:
                    raise refusal("forbidden", f"Deleting is not allowed here. It needs delete = true in {table}.")
                self._appliance.delete(name, self._by)
                self._reply(f"{name} deleted")
            case "RELAY", _:
                self._forbidder = self._forbidder or (None if self._appliance.config.relay.delete else "[relay]")
                self._reply("relayed")
            case _:
                usages, keys = " | ".join(usage for usage, *_ in VERBS.values()), ", ".join(rules_of(Request))
                self._reply(f"{usages}. Keys: preset, {keys}. An id may be 'latest'.")

    def _shoot(self, options: dict[str, str]) -> str:
        recipe = self._appliance.config.recipe(options.pop("preset", None))
        outcome = self._appliance.shutter.order(recipe.with_typed(options) if options else recipe, self._by)
        while not wait([outcome], _POLL).done:
            self._appliance.health.beat()
            self._check_peer()
        return outcome.result()

    def _finished(self, shot: Path) -> dict[str, Any]:
        if (result := self._appliance.result(shot))["state"] not in QUEUED:  # it queues one that nothing has
            return result
        while not self._appliance.jobs.wait(shot.name, _POLL):
            self._check_peer()
            if not self._appliance.health.rest(0):
                raise refusal("stopping", f"The daemon is stopping. It finishes {shot.name} when it starts again.")
        return self._appliance.result(self._appliance.find(shot.name))

    def _get(self, shot: Path, part: str) -> None:
        result = self._appliance.result(shot)
        if part not in result:
            waiting = result["state"] in QUEUED
            raise refusal("not-ready" if waiting else "no-shot", f"{shot.name} has no {part}{' yet' * waiting}.")
        path = Path(result[part])
        try:
            file = open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb")  # noqa: PTH123, SIM115
        except OSError as error:
            raise refusal("store", f"Cannot read {path}: {error.strerror}.") from error
        with file:
            self._reply(f"{os.fstat(file.fileno()).st_size} {path.name}")
            while block := file.read(_BLOCK):
                self._appliance.health.beat()
                self._send(block)

    def _reply(self, outcome: str | RefusedError) -> None:
        self._send(reply_line(outcome) + self._ending)


def _word(words: Sequence[str], choices: Sequence[str]) -> str | None:
    if words and words[0] not in choices:
        raise refusal("syntax", f"{words[0]!r:.40} means nothing here. {nearest(words[0], choices)}")
    return words[0] if words else None


def _brief(status: dict[str, Any]) -> str:
    pairs = [
        f"{key}={'none' if status[key] is None else status[key]}" for key in ("state", "queue", "latest", "free_mb")
    ]
    problems = " ".join(f"{part}: {problem}" for part, problem in status["problems"].items())
    return " ".join(pairs + [f"problem={json.dumps(problems)}"] * bool(problems))
