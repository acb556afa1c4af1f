"""A helper process's own side. It answers each request with any number of items, then "done" or "failed"."""

from __future__ import annotations

import os
import queue
import select
import socket
import sys
import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from srcapture.machine import share_one_heap
from srcapture.processes.channel import Channel
from srcore.errors import SrcamError


def give_way() -> None:
    """Yields to whatever wakes up, as a camera does, and in memory to all. Call it before any thread starts.

    It still gets a fair share beside other busy programs, but not the higher priority that the service gives capture.
    """
    share_one_heap()
    os.nice(max(-os.nice(0), 0))
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


class Worker(ABC):
    grace = 0.0  # seconds to tidy up once the parent is gone

    def __init__(self) -> None:
        self._link = socket.socket(fileno=int(sys.argv[1]))
        self._channel = Channel(self._link)
        # The socket holds only so many messages, and the work must not wait when it is full.
        self._outbox: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()

    @abstractmethod
    def items(self, request: str, argument: Any) -> Iterable[Any]: ...

    @abstractmethod
    def explained(self, error: Exception) -> SrcamError:
        """For an error that is not srcam's own."""

    def close(self) -> None:  # noqa: B027 - a worker that holds nothing has nothing to do
        pass

    def tell(self, item: Any) -> None:
        self._outbox.put(("item", item))

    def heartbeat(self) -> None:
        self._outbox.put(("alive", None))

    def serve(self) -> NoReturn:
        for work in (self._deliver, self._exit_when_orphaned):
            threading.Thread(target=work, daemon=True).start()
        with suppress(EOFError):
            while True:
                self._answer(*self._channel.receive(None))
        self.close()
        os._exit(0)  # the libraries' own threads may never end

    def _answer(self, request: str, argument: Any) -> None:
        try:
            for item in self.items(request, argument):
                self.tell(item)
                del item  # or a frame would stay in the memory until the next one comes
            self._outbox.put(("done", None))
        except SrcamError as error:
            self._outbox.put(("failed", error))
        except Exception as error:
            traceback.print_exc()
            self._outbox.put(("failed", self.explained(error)))

    def _deliver(self) -> None:
        while True:
            try:
                self._channel.send(*self._outbox.get())
            except ConnectionError:
                return
            except Exception:  # such as no memory; the parent notices the exit
                traceback.print_exc()
                os._exit(1)

    def _exit_when_orphaned(self) -> None:
        """Even if the main thread hangs in a driver."""
        watch = select.poll()
        watch.register(self._link, select.POLLRDHUP)
        watch.poll()
        threading.Event().wait(self.grace)
        os._exit(1)
