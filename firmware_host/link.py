"""Carries commands to the box exactly once, keeps it awake, and counts the presses of its button."""

from __future__ import annotations

import queue
import random
import termios
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from firmware_host import wire
from firmware_host.wire import Packet

_REPLY_SECONDS = 0.2
_TRIES = 8
_GREETING_TRIES = 30  # opening the port resets many boards, and their boot loaders take two seconds
_PING_SECONDS = 0.25
_MEANINGS = {
    "LOST": "was reset, or heard nothing for 2 s, and has switched its outputs off",
    "RANGE": "finds a number out of range",
    "BUSY": "is still stepping",
    "STALE": "got a command out of order. Is another program using it?",
    "UNKNOWN": "does not know the command. Upload this srcam's sketch",
}


class BoxError(OSError):
    """The trigger box is missing, silent or refuses. The message says which."""


class Link:
    def __init__(self, port: str) -> None:
        self._name = f"The trigger box at {port}"
        with self._explaining():
            self._port = serial.Serial(port, wire.BAUD, timeout=0.1, write_timeout=1, exclusive=True)
        self._replies: queue.Queue[Packet] = queue.Queue(4 * _GREETING_TRIES)
        self._turn, self._closed = threading.Lock(), threading.Event()
        self._sequence = random.randrange(0xFFFF)  # so that a reply to an earlier program is not taken for ours
        self._count: int | None = None
        self.presses = threading.Semaphore(0)
        self.failure: BoxError | None = None
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._listen, self._keep_awake)]
        self._threads[0].start()
        try:
            self.ask("HELLO")
        except BaseException:
            self.close()
            raise
        self._threads[1].start()

    def ask(self, word: str, *numbers: int) -> tuple[int, ...]:
        """The numbers of the reply. A retry repeats the sequence number, so the box answers it without acting."""
        with self._turn:
            self._sequence = wire.following(self._sequence)
            reply = self._exchange(Packet(self._sequence, word, numbers))
        if reply.version != wire.VERSION:
            raise BoxError(
                f"{self._name} speaks version {reply.version}, not {wire.VERSION}. Upload this srcam's sketch."
            )
        if reply.word != "OK":
            raise BoxError(f"{self._name} {_MEANINGS.get(reply.word, f'answers {reply.word}')}.")
        return reply.numbers

    def close(self) -> None:
        self._closed.set()
        self.failure = self.failure or BoxError(f"{self._name} is closed.")
        for thread in self._threads:
            if thread.is_alive():
                thread.join()
        with suppress(OSError):
            self._port.close()

    def _exchange(self, command: Packet) -> Packet:
        for _ in range(_GREETING_TRIES if command.word == "HELLO" else _TRIES):
            if self.failure:
                raise BoxError(*self.failure.args)
            with self._explaining():
                self._port.write(command.encode())
            deadline = time.monotonic() + _REPLY_SECONDS
            with suppress(queue.Empty):
                while True:
                    reply = self._replies.get(timeout=max(deadline - time.monotonic(), 0))
                    if reply.sequence == command.sequence:
                        return reply
        self.failure = BoxError(f"{self._name} does not answer. Check its cable, and that it runs srcam's sketch.")
        raise self.failure

    def _listen(self) -> None:
        decoder = wire.Decoder()
        with self._noting_failure(), self._explaining():
            while not self._closed.is_set():
                for packet in decoder.feed(self._port.read(self._port.in_waiting or 1)):
                    self._count_presses(packet)
                    if packet.sequence != wire.UNASKED:
                        with suppress(queue.Full):
                            self._replies.put_nowait(packet)

    def _count_presses(self, packet: Packet) -> None:
        """Every packet bears the running count, so a lost or repeated one changes nothing."""
        if packet.word not in ("OK", "PRESS") or not packet.numbers or (self._count is None and packet.word != "OK"):
            return
        new = 0 if self._count is None else (packet.numbers[0] - self._count) % 0x10000
        if 0 < new < 100:  # more is a box that has begun counting anew
            self.presses.release(new)
        self._count = packet.numbers[0]

    def _keep_awake(self) -> None:
        with self._noting_failure():
            while not self._closed.wait(_PING_SECONDS):
                self.ask("PING")

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except BoxError as error:
            self.failure = self.failure or error

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            raise BoxError(f"{self._name} cannot be reached: {error}. Check its cable.") from error
