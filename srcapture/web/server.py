"""Serves the page from threads of the daemon."""

from __future__ import annotations

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress.server import create_server

from srcapture.config.schema import WebTable
from srcapture.daemon.appliance import Appliance
from srcapture.triggers.attachment import keep_attached
from srcapture.web.app import make_app
from srcapture.web.preview_renderer import PreviewRenderer

log = logging.getLogger(__name__)

_LIMITS: dict[str, Any] = {
    "threads": 12,
    "connection_limit": 64,
    "channel_timeout": 30,
    "cleanup_interval": 10,
    "max_request_header_size": 32_000,
    "max_request_body_size": 8_000,
    "outbuf_high_watermark": 2_000_000,
    "outbuf_overflow": 4_000_000,
}


def start_web(appliance: Appliance, table: WebTable) -> None:
    """While the port is taken, or the address is not this machine's yet, the daemon goes on and keeps trying."""
    health, renderer, six = appliance.health, PreviewRenderer(), ":" in table.address
    logging.getLogger("waitress").setLevel(logging.ERROR)

    @contextmanager
    def listening() -> Iterator[threading.Thread]:
        family, both = socket.AF_INET6 if six else socket.AF_INET, table.address == "::"
        with socket.create_server((table.address, table.port), family=family, dualstack_ipv6=both) as listener:
            server: Any = create_server(
                make_app(appliance, table, renderer), sockets=[listener], ident="srcam", **_LIMITS
            )
            (thread := threading.Thread(target=server.run, name="http", daemon=True)).start()
            log.info("The web page is at http://%s:%d/.", f"[{table.address}]" if six else table.address, table.port)
            try:
                yield thread
            finally:
                server.trigger.pull_trigger(server.close)
                thread.join(0.2)
                renderer.stop()

    def attend(thread: threading.Thread) -> None:
        while health.rest(1):
            renderer.stop_if_idle()
            if not thread.is_alive():
                raise OSError("its server has ended")

    keep_attached(health, "web page", listening, attend)
