"""The program of the process that draws the page's pictures."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from srcapture.formats.page import DamagedError
from srcapture.machine import release_memory
from srcapture.processes.child import Worker, give_way
from srcore.errors import SrcamError


class _RenderWorker(Worker):
    def items(self, request: str, argument: Any) -> Iterable[Any]:
        from srcapture.web import views  # only now, so that loading it already yields to capture

        try:
            return [getattr(views, request)(*argument)]
        except (DamagedError, OSError, MemoryError) as error:
            raise self.explained(error) from None
        finally:
            if request != "live":
                release_memory()

    def explained(self, error: Exception) -> SrcamError:
        return SrcamError(f"The picture cannot be shown: {error or type(error).__name__}.")


def main() -> None:
    give_way()
    _RenderWorker().serve()
