"""Has the page's pictures drawn in a process that yields to capture, which exists only while somebody looks."""

from __future__ import annotations

import threading
import time
from functools import lru_cache
from typing import Any

from srcapture.processes.parent import Helper, HelperLostError
from srcapture.remote.protocol import refusal

_IDLE, _TURN, _PATIENCE = 60.0, 20.0, 180.0  # seconds
_MOST_WAITING = 8  # fewer than the server's threads, so that the shutter's route always finds one
_THUMBNAILS = 200


class PreviewRenderer:
    def __init__(self) -> None:
        self._helper: Helper | None = None
        self._turn, self._waiting, self._used = threading.Lock(), threading.Semaphore(_MOST_WAITING), 0.0
        self._is_closed = False
        self.thumbnail = lru_cache(_THUMBNAILS)(lambda _version, *arguments: self.render("thumbnail", *arguments))

    def render(self, subject: str, *arguments: Any) -> Any:
        """What the worker's function of that name gives."""
        has_turn = False
        if self._waiting.acquire(blocking=False):
            has_turn = self._turn.acquire(timeout=_TURN)
            self._waiting.release()
        if not has_turn:
            raise refusal("busy", "Too many pictures are being drawn. Ask again soon.")
        try:
            if self._is_closed:
                raise HelperLostError("was stopped")
            if not (self._helper and self._helper.is_alive):
                self._dismiss()
                self._helper = Helper(f"{__package__}.render_worker", silent=False)
            (rendered,) = self._helper.ask(subject, arguments, _PATIENCE)
        except HelperLostError as fate:
            self._dismiss()
            raise refusal("internal", f"The process that draws the page's pictures {fate}.") from None
        finally:
            self._used = time.monotonic()
            self._turn.release()
        return rendered

    def stop_if_idle(self) -> None:
        if time.monotonic() > self._used + _IDLE and self._turn.acquire(blocking=False):
            self._dismiss()
            self._turn.release()

    def close(self) -> None:
        self._is_closed = True
        if helper := self._helper:
            helper.kill()

    def _dismiss(self) -> None:
        if self._helper:
            self._helper.stop(gently=False)
        self._helper = None
