"""Runs the page's application on waitress."""

from __future__ import annotations

import socket
import threading

from flask import Flask
from waitress.server import create_server

from srcapture.web.uploads import LIMITS

_STALLED_MILLISECONDS = 30_000


def start_http_server(app: Flask, address: str, port: int) -> threading.Thread:
    """Serve from a thread that lasts as long as the process, since waitress has no public way to stop."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    listener = socket.create_server((address, port), family=family, dualstack_ipv6=address == "::")
    # Connections inherit this. Waitress's own timeout spares a peer that has stopped reading, which holds a thread.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _STALLED_MILLISECONDS)
    server = create_server(
        app,
        sockets=[listener],
        ident="srcam",
        threads=12,
        connection_limit=256,  # each may take three descriptors, and a service has 1,024
        channel_timeout=10,
        cleanup_interval=1,
        asyncore_use_poll=True,
        max_request_header_size=32_000,
        max_request_body_size=LIMITS["piece"] + 1,
        recv_bytes=65_536,
        inbuf_overflow=65_536,  # a longer body waits in a temporary file, since it is read before the token is checked
        outbuf_high_watermark=2_000_000,
        outbuf_overflow=4_000_000,
        log_socket_errors=False,
    )
    thread = threading.Thread(target=server.run, name="http", daemon=True)
    thread.start()
    return thread
