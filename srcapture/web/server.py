"""Serves the page from threads of the daemon."""

from __future__ import annotations

import logging
import threading
from contextlib import AbstractContextManager, nullcontext

from flask import Flask, Response, g, request

from srcapture.config.schema import WebTable
from srcapture.daemon.appliance import Appliance
from srcapture.remote.protocol import refusal
from srcapture.triggers.attachment import keep_attached
from srcapture.web.app import make_app
from srcapture.web.http_server import start_http_server
from srcapture.web.preview_renderer import PreviewRenderer
from srcapture.web.uploads import Uploads

log = logging.getLogger(__name__)

_LAST_ANSWERS = 2  # seconds


def start_web(appliance: Appliance, table: WebTable) -> None:
    """Start the page. While its port is taken, or its address is not this machine's yet, it keeps trying."""
    health, renderer = appliance.health, PreviewRenderer()
    uploads = Uploads(appliance, renderer)
    app = make_app(appliance, table, renderer, uploads)
    answers = _OwedAnswers(app, health.stopping)
    logging.getLogger("waitress").setLevel(logging.ERROR)

    def listen() -> AbstractContextManager[threading.Thread]:
        thread = start_http_server(app, table.address, table.port)
        host = f"[{table.address}]" if ":" in table.address else table.address
        log.info("The web page is at http://%s:%d/.", host, table.port)
        return nullcontext(thread)

    def attend(thread: threading.Thread) -> None:
        while health.rest(1):
            renderer.stop_if_idle()
            uploads.drop_idle()
            if not thread.is_alive():
                raise RuntimeError("its server has ended")  # it still has the port, so only a restart helps
        renderer.close()
        answers.wait(_LAST_ANSWERS)

    keep_attached(health, "web page", listen, attend)


class _OwedAnswers:
    """Refuses requests once the daemon is stopping, and counts the unanswered ones that change something."""

    def __init__(self, app: Flask, stopping: threading.Event) -> None:
        self._stopping, self._changed, self._count = stopping, threading.Condition(), 0
        app.before_request(self._begin)
        app.after_request(self._end_when_sent)

    def wait(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._count, seconds)

    def _begin(self) -> None:
        if request.method in ("POST", "DELETE"):
            g.is_owed = True
            self._add(1)
        if self._stopping.is_set():
            raise refusal("stopping", "The daemon is stopping.")

    def _end_when_sent(self, response: Response) -> Response:
        if g.get("is_owed"):
            response.call_on_close(lambda: self._add(-1))
        return response

    def _add(self, step: int) -> None:
        with self._changed:
            self._count += step
            self._changed.notify_all()
