"""Serves the page from threads of the daemon."""

from __future__ import annotations

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from srcapture.config.schema import WebTable
from srcapture.daemon.appliance import Appliance
from srcapture.triggers.attachment import keep_attached
from srcapture.web.app import make_app
from srcapture.web.http_server import HttpServer
from srcapture.web.preview_renderer import PreviewRenderer
from srcapture.web.uploads import Uploads

log = logging.getLogger(__name__)


def start_web(appliance: Appliance, table: WebTable) -> None:
    """While the port is taken, or the address is not this machine's yet, the daemon goes on and keeps trying."""
    health, renderer, six = appliance.health, PreviewRenderer(), ":" in table.address
    uploads = Uploads(appliance, renderer)
    logging.getLogger("waitress").setLevel(logging.ERROR)

    @contextmanager
    def listening() -> Iterator[threading.Thread]:
        family, both = socket.AF_INET6 if six else socket.AF_INET, table.address == "::"
        with socket.create_server((table.address, table.port), family=family, dualstack_ipv6=both) as listener:
            server = HttpServer(make_app(appliance, table, renderer, uploads), listener)
            (thread := threading.Thread(target=server.run, name="http", daemon=True)).start()
            log.info("The web page is at http://%s:%d/.", f"[{table.address}]" if six else table.address, table.port)
            try:
                yield thread
            finally:
                if health.stopping.is_set():
                    renderer.close()
                server.end()
                thread.join(1)

    def attend(thread: threading.Thread) -> None:
        while health.rest(1):
            renderer.stop_if_idle()
            uploads.drop_idle()
            if not thread.is_alive():
                raise OSError("its server has ended")

    keep_attached(health, "web page", listening, attend)
