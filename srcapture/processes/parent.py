"""Starts a helper process, asks it for work, and notices when it hangs or dies."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from srcapture.processes.channel import Channel
from srcore.errors import SrcamError

_CLOSING_DEADLINE = 2.0


class HelperLostError(SrcamError):
    """The message is what became of it, such as "died of SIGKILL"."""


class Helper:
    """Runs `main` of a module in a fresh interpreter, not a fork: libcamera survives none."""

    def __init__(self, module: str, *, silent: bool, environment: Mapping[str, str] | None = None) -> None:
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        start = f"import sys; sys.path.append(sys.argv[2]); from {module} import main; main()"
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", start, str(theirs.fileno()), str(Path(__file__).parents[2])],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL if silent else None,
                env={**os.environ, **(environment or {})},
                process_group=0,  # Ctrl-C is for the parent. A session of its own would void the priorities.
            )
        self._channel = Channel(ours)

    def ask(
        self, request: str, argument: Any, deadline: float, heartbeat: Callable[[], None] = lambda: None
    ) -> Iterator[Any]:
        """The items of its answer. `deadline` is for each sign of life, in seconds, and `heartbeat` is told of each."""
        try:
            self._channel.send(request, argument)
        except OSError as error:
            raise self._died() from error
        return self._answers(deadline, heartbeat)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        """Any thread may call it, to end another's wait."""
        self._process.kill()

    def stop(self, *, gently: bool) -> None:
        """A process that even a kill does not end is left behind."""
        self._channel.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_CLOSING_DEADLINE if gently else 0)
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_CLOSING_DEADLINE)

    def _answers(self, deadline: float, heartbeat: Callable[[], None]) -> Iterator[Any]:
        while True:
            try:
                kind, content = self._channel.receive(deadline)
            except TimeoutError:
                raise HelperLostError(f"did not answer for {deadline:g} s") from None
            except EOFError:
                raise self._died() from None
            heartbeat()
            if kind == "failed":
                raise content
            if kind == "done":
                return
            if kind == "item":
                yield content

    def _died(self) -> HelperLostError:
        with suppress(subprocess.TimeoutExpired, ValueError):
            return HelperLostError(f"died of {signal.Signals(-self._process.wait(_CLOSING_DEADLINE)).name}")
        return HelperLostError("died")
