"""The box's packets, such as `#1 17 STEP -40 2500*D387`: version, sequence number, word, numbers and checksum."""

from __future__ import annotations

import binascii
import re
from dataclasses import dataclass

VERSION = 1
BAUD = 115_200
LONGEST = 60  # bytes from "#" to the checksum's end; a packet fits the microcontroller's receive buffer
UNASKED = 0  # the sequence number of what the box sends by itself

_PACKET = re.compile(rb"#(([0-9]{1,3}) ([0-9]{1,5}) ([A-Z]{1,8})((?: -?[0-9]{1,9}){0,3}))\*([0-9A-F]{4})")


@dataclass(frozen=True)
class Packet:
    sequence: int
    word: str
    numbers: tuple[int, ...] = ()
    version: int = VERSION

    def encode(self) -> bytes:
        body = " ".join(map(str, (self.version, self.sequence, self.word, *self.numbers))).encode()
        return b"#%s*%04X\n" % (body, checksum(body))


def checksum(body: bytes) -> int:
    """CRC-16/CCITT-FALSE."""
    return binascii.crc_hqx(body, 0xFFFF)


def following(sequence: int) -> int:
    return sequence % 0xFFFF + 1


class Decoder:
    """Finds the sound packets in a stream, whatever lies between them."""

    def __init__(self) -> None:
        self._begun = b""

    def feed(self, data: bytes) -> list[Packet]:
        *lines, rest = re.split(b"[\r\n]", self._begun + data)
        self._begun = rest[-LONGEST:]
        packets = []
        for line in lines:
            found = _PACKET.fullmatch(line, max(line.rfind(b"#"), 0))
            if found and int(found[6], 16) == checksum(found[1]):
                numbers = tuple(map(int, found[5].split()))
                packets.append(Packet(int(found[3]), found[4].decode(), numbers, int(found[2])))
        return packets
