"""The line protocol on a serial port."""

from __future__ import annotations

import select
import time

import serial

from srcapture.config.schema import SerialTable
from srcapture.daemon.appliance import Appliance
from srcapture.triggers.attachment import keep_attached
from srcapture.triggers.conversation import Conversation

_PIECE = 256  # bytes, which the slowest line sends in under ten seconds
_FORGETTING_SECONDS = 30.0  # after which a begun line is taken for noise


def start_serial(appliance: Appliance, table: SerialTable) -> None:
    def attach() -> serial.Serial:
        try:
            patience = 1 + 10 * _PIECE / table.baud
            return serial.Serial(table.port, table.baud, timeout=0.2, write_timeout=patience, exclusive=True)
        except ValueError as error:  # a rate that this port cannot make
            raise OSError(str(error)) from error

    keep_attached(appliance.health, "serial port", attach, lambda port: _converse(appliance, port))


def _converse(appliance: Appliance, port: serial.Serial) -> None:
    unread = False

    def send(data: bytes) -> None:
        for start in range(0, len(data), _PIECE):
            if unread and not select.select([], [port], [], 0)[1]:
                raise serial.SerialTimeoutException
            appliance.health.beat()
            port.write(data[start : start + _PIECE])

    conversation, heard = Conversation(appliance, "serial", send, b"\r\n", lambda: port.in_waiting), time.monotonic()
    while appliance.health.rest(0):
        for line in port.read(port.in_waiting or 1).splitlines(keepends=True):
            try:
                conversation.feed(line)
                unread = False
            except serial.SerialTimeoutException:  # nobody reads the replies, which must not hold up the requests
                unread = True
            heard = time.monotonic()
        if time.monotonic() > heard + _FORGETTING_SECONDS:
            conversation.lines.forget()
