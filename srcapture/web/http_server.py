"""Waitress, made to give up idle connections for new ones, and to stop in silence."""

from __future__ import annotations

import socket
from typing import Any

from flask import Flask
from waitress import wasyncore
from waitress.adjustments import Adjustments
from waitress.server import TcpWSGIServer

from srcapture.web.uploads import LIMITS

MOST_CONNECTIONS = 64
_SETTINGS: dict[str, Any] = {
    "ident": "srcam",
    "threads": 12,
    "connection_limit": MOST_CONNECTIONS + 8,  # it also counts its own descriptors
    "channel_timeout": 30,
    "cleanup_interval": 10,
    "max_request_header_size": 32_000,
    "max_request_body_size": LIMITS["piece"] + 1,
    "recv_bytes": 65_536,
    "outbuf_high_watermark": 2_000_000,
    "outbuf_overflow": 4_000_000,
    "log_socket_errors": False,
}
_LAST_ANSWERS = 2  # seconds


class HttpServer(TcpWSGIServer):
    _map: Any
    active_channels: Any

    def __init__(self, app: Flask, listener: socket.socket) -> None:
        address = (listener.family, listener.type, listener.proto, listener.getsockname())
        options: Any = {"_sock": listener, "adj": Adjustments(**_SETTINGS), "sockinfo": address, "bind_socket": False}
        super().__init__(app, **options)
        self.is_ending = False

    def run(self) -> None:
        while not self.is_ending:
            wasyncore.loop(timeout=1, use_poll=True, map=self._map, count=1)
        for channel in [*self.active_channels.values()]:
            channel.handle_close()
        # The trigger stays open, since a thread that is still answering would pull it.
        wasyncore.dispatcher.close(self)

    def end(self) -> None:
        """From another thread."""
        self.task_dispatcher.shutdown(timeout=_LAST_ANSWERS)
        self.is_ending = True
        self.pull_trigger()

    def handle_accept(self) -> None:
        if len(self.active_channels) >= MOST_CONNECTIONS and (waiting := self._waiting_for_peers()):
            min(waiting, key=lambda channel: channel.last_activity).handle_close()
        super().handle_accept()

    def maintenance(self, now: float) -> None:
        """Waitress's own leaves a peer that has stopped reading, and with it a thread."""
        for channel in self._waiting_for_peers():
            if channel.last_activity < now - self.adj.channel_timeout:
                channel.handle_close()

    def _waiting_for_peers(self) -> list[Any]:
        return [one for one in self.active_channels.values() if not one.requests or one.total_outbufs_len]
