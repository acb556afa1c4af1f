"""The link between a helper process and its parent. Messages go over a socket, and pixels through shared memory.

The memory is an anonymous file that is passed along the socket, so nothing is left behind if either side is killed.
"""

from __future__ import annotations

import os
import pickle
import socket
import struct
from typing import Any

_HEADER = struct.Struct("<Q")


class Channel:
    def __init__(self, link: socket.socket) -> None:
        self._link = link

    def send(self, *message: Any) -> None:
        """It does not wait for the reader to take the pixels, so a slow reader costs no frame."""
        buffers: list[pickle.PickleBuffer] = []
        body = pickle.dumps(message, 5, buffer_callback=buffers.append)
        parts = [memoryview(body), *(buffer.raw() for buffer in buffers)]
        with open(os.memfd_create("srcam"), "wb") as memory:  # noqa: PTH123
            memory.writelines([*(_HEADER.pack(part.nbytes) for part in parts), *parts])
            memory.flush()
            socket.send_fds(self._link, [_HEADER.pack(len(parts))], [memory.fileno()])

    def receive(self, seconds: float | None) -> tuple[Any, ...]:
        """Raises `TimeoutError`, or `EOFError` if the other side is gone."""
        self._link.settimeout(seconds)
        try:
            header, descriptors, _, _ = socket.recv_fds(self._link, _HEADER.size, 1)
        except ConnectionError as error:
            raise EOFError from error
        if not descriptors:
            raise EOFError
        with open(descriptors[0], "rb") as memory:  # noqa: PTH123
            memory.seek(0)
            lengths = struct.unpack(f"<{_HEADER.unpack(header)[0]}Q", memory.read(_HEADER.unpack(header)[0] * 8))
            body, *buffers = (memory.read(length) for length in lengths)
        return pickle.loads(body, buffers=buffers)

    def close(self) -> None:
        self._link.close()
