"""pyserial on a pty."""

import json
import os
import random
import select
import tty
from pathlib import Path

import pytest

from tests.rigs import eventually


class Cable:
    def __init__(self):
        self.near, far = os.openpty()
        tty.setraw(far)
        self._far = far
        Path("port").symlink_to(os.ttyname(far))

    def ask(self, data):
        os.write(self.near, data)
        return self.line()

    def line(self):
        line = b""
        while not line.endswith(b"\r\n"):
            line += self.read(1)
        return line[:-2].decode()

    def read(self, count):
        data = b""
        while len(data) < count:
            assert select.select([self.near], [], [], 240)[0]
            data += os.read(self.near, count - len(data))
        return data

    def unplug(self):
        Path("port").unlink()
        os.close(self.near), os.close(self._far)


def test_a_person_can_type_it_through_noise_long_lines_and_replugging(daemon):
    cable = Cable()
    served = daemon("[serial]\nport = 'port'").start()
    name = cable.ask(b"\xff\x00shooy\x7ft Method = FAST\r").removeprefix("OK ")
    assert json.loads((served.store / name / "job.json").read_text())["trigger"]["by"] == "serial"
    assert cable.ask(f"\nWait {name}\r\n".encode()) == f"OK {name} done {served.store / name}/picture.png"
    assert cable.read(int(cable.ask(b"get latest\n").split()[1])) == (served.store / name / "picture.png").read_bytes()
    assert cable.ask(b"x" * 3000 + b" SHOOT\n").startswith("ERR too-long")
    assert cable.ask(b"ERR syntax an echo\r\n?\r").startswith("OK SHOOT")
    os.write(cable.near, random.Random(0).randbytes(3000) + b"\nSTATUS\n")
    assert f"latest={name}" in next(line for line in iter(cable.line, None) if not line.startswith("ERR"))

    for _ in range(2):
        cable.unplug()
        eventually(lambda: "serial port" in served.status()["problems"])
        assert served.shoot()
        cable = Cable()
        eventually(lambda: not served.status()["problems"])
        assert cable.ask(b"SHOOT\n").startswith("OK 2")
    cable.unplug()


def test_a_peer_that_never_reads_can_still_trigger(daemon):
    cable = Cable()
    served = daemon("[serial]\nport = 'port'").start()
    os.write(cable.near, b"HELP\n" * 100 + b"SHOOT\n")
    assert eventually(lambda: served.status()["latest"])
    cable.unplug()


@pytest.mark.parametrize("may", [False, True])
def test_it_lists_and_deletes_only_if_the_configuration_says_so(daemon, may):
    cable = Cable()
    served = daemon("[serial]\nport = 'port'\n" + "delete = true" * may, shot="frames = 1\nfuse = false").start()
    name = cable.ask(b"SHOOT\r")[3:]
    assert cable.ask(b"LIST\r") == f"OK {name}"
    reply = cable.ask(f"DELETE {name}\r".encode())
    assert reply.startswith(f"OK {name} deleted" if may else "ERR forbidden")
    assert (served.store / name).exists() != may
    cable.unplug()
