"""Fuses on a Dask cluster. Frames travel inside their task, so the scheduler can give it to another worker."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import cache
from importlib.metadata import version
from typing import Any

import dask
import distributed

from srcapture import machine
from srcapture.batch.bundle import Bundle, fused, packed
from srcapture.batch.local import Processes
from srcapture.batch.task import Task
from srcapture.formats.atomic import replacing
from srcore.errors import InputError, SrcamError

_CONNECTING, _CENSUS = 10, 3  # seconds


class Cluster:
    def __init__(self, address: str, jobs: int | None, tell: Callable[[str], None]) -> None:
        self._address, self._jobs, self._tell = address, jobs, tell
        self._threads, self._counted = -1, -float("inf")
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"})
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(address, timeout=_CONNECTING, set_as_default=False)
        except (ValueError, AssertionError) as error:
            raise InputError(f"--scheduler must be like tcp://desktop:8786, not {address!r:.60}.") from error
        except OSError as error:
            raise SrcamError(f"No Dask scheduler answers at {address}. Start one with 'dask scheduler'.") from error

    def capacity(self, pixels: int) -> int:
        """One more than the workers have threads, so that the next burst is already on its way."""
        if self._client.status != "running" or time.monotonic() > self._counted + _CENSUS:
            try:
                threads = sum(self._client.nthreads().values())
            except Exception as error:  # which one depends on the moment at which it went
                raise SrcamError(f"The scheduler at {self._address} is gone. Run this again to go on.") from error
            if self._threads and not threads:
                self._tell(f"The scheduler at {self._address} has no worker. Waiting for one.")
            self._threads, self._counted = threads, time.monotonic()
        return self._jobs or self._threads + 1

    def fuse(self, task: Task) -> dict[str, Any]:
        bundle = packed(task)
        try:
            outcome = self._client.submit(_on_worker, bundle, version("srcam"), pure=False).result()
        except distributed.KilledWorker as error:
            raise SrcamError("Every worker that took it has died.") from error
        except (Exception, CancelledError) as error:
            remedy = "Do the scheduler and the workers run, and have this version of srcam?"
            raise SrcamError(f"The cluster failed: {type(error).__name__}: {str(error)[:200]}. {remedy}") from error
        if isinstance(outcome, SrcamError):
            raise outcome
        with replacing(task.job.pictures[0]) as file:
            file.write(outcome[0])
        return outcome[1]

    def close(self) -> None:
        self._client.close(_CONNECTING)


@cache
def _processes(jobs: int, memory: int | None) -> Processes:
    return Processes(jobs, memory and min(memory, machine.available_memory()))


def _on_worker(bundle: Bundle, senders: str) -> tuple[bytes, dict[str, Any]] | SrcamError:
    """A burst's fault is a result, so that the cluster's own stand apart."""
    if (ours := version("srcam")) != senders:
        return SrcamError(f"A worker has srcam {ours}, and this is {senders}. Install the same on all.")
    worker = distributed.get_worker()
    processes = _processes(worker.state.nthreads, bundle.job.max_memory or worker.memory_manager.memory_limit)
    try:
        return fused(bundle, processes, worker.local_directory)
    except SrcamError as error:
        return error
