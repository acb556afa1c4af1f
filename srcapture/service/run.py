"""The daemon's life, from taking the store to a clean stop."""

from __future__ import annotations

import logging
import signal
import time
from contextlib import ExitStack, closing

from srcapture.config.schema import Config
from srcapture.daemon.appliance import Appliance
from srcapture.service.preflight import token_warnings
from srcapture.service.systemd import Notifier
from srcapture.store.shots import Store
from srcapture.triggers.box import start_box
from srcapture.triggers.serial_line import start_serial
from srcapture.triggers.timer import start_timer
from srcapture.triggers.unix_socket import SocketListener, start_socket
from srcore.errors import InputError, SrcamError

log = logging.getLogger(__name__)

_TICK = 0.05  # seconds


def serve(config: Config) -> None:
    notifier, store, signals = Notifier(), Store(config.store), list[int]()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda number, _: signals.append(number))
    with ExitStack() as stack:
        try:
            stack.enter_context(store.exclusive())
            appliance = Appliance(config, store)
        except BlockingIOError as error:
            raise SrcamError(f"Another daemon already uses the store {store.folder}.") from error
        except OSError as error:
            raise InputError(f"Cannot keep shots in {store.folder}: {error.strerror}.") from error
        stack.callback(appliance.health.stopping.set)
        _attach_devices(appliance)
        listener = stack.enter_context(closing(SocketListener(config.socket, config.socket_group)))
        appliance.start()
        start_socket(appliance, listener)
        watch(appliance, notifier, signals)
        log.info("Stopping.")
        notifier.tell(STOPPING=1)
        appliance.stop()
    if appliance.health.failure:
        raise SrcamError(appliance.health.failure)


def _attach_devices(appliance: Appliance) -> None:
    config = appliance.config
    if config.button or config.led:
        from srcapture.triggers.gpio import start_button, start_led

        if config.led:
            start_led(appliance, config.led)
        if config.button:
            start_button(appliance, config.button)
    if config.serial:
        start_serial(appliance, config.serial)
    if config.box:
        start_box(appliance, config.box)
    if config.web:
        from srcapture.web.server import start_web

        for warning in token_warnings(config):
            log.warning("%s", warning)
        start_web(appliance, config.web)
    if config.timer:
        start_timer(appliance, config.timer)


def watch(appliance: Appliance, notifier: Notifier, signals: list[int]) -> None:
    """The watchdog is fed only while every thread is at work. A missing camera is not its matter: no restart helps."""
    health, is_ready, told, fed = appliance.health, False, "", 0.0
    while not signals and not health.stopping.wait(_TICK):
        if not is_ready and (is_ready := appliance.shutter.has_started):
            log.info("Listening at %s. Shots go to %s.", appliance.config.socket, appliance.config.store)
            notifier.tell(READY=1)
        problems = "".join(f"; {part}: {problem}" for part, problem in health.problems.items())
        if (status := f"{appliance.state}, {len(appliance.jobs)} to fuse{problems}") != told:
            notifier.tell(STATUS=(told := status))
        stuck = health.stuck()
        health.report("watchdog", f"Stuck: {', '.join(stuck)}. The watchdog is no longer fed." if stuck else None)
        if notifier.interval and not stuck and time.monotonic() > fed + notifier.interval:
            fed = time.monotonic()
            notifier.tell(WATCHDOG=1)
