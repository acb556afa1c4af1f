"""The compiled sketch, running in simavr."""

import subprocess
import threading
from pathlib import Path

import pytest

from tests.rigs import eventually, require

HERE = Path(__file__).parent
PINS = {"D4": "step", "D5": "direction", "D6": "not_enable", "B1": "trigger", "B2": "servo", "B5": "led", "P3": "pwm"}
PINS |= {name: f"lamp{number}" for number, name in enumerate(["C0", "C1", "C2", "C3", "C4", "C5", "D7", "B0"], 1)}


class Board:
    def __init__(self, build):
        command = [build / "board", build / "trigger_box.elf"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self._output = open(self._process.stdout.fileno(), closefd=False)  # noqa: SIM115
        self.port, self.log = self._output.readline().strip(), []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def do(self, letters):
        self._process.stdin.write(letters.encode())

    def edges(self, pin, level=None):
        """In the chip's microseconds."""
        return [moment for moment, name, value in self.log if name == pin and level in (None, value)]

    def levels(self, pin):
        return [value for _, name, value in self.log if name == pin]

    def level(self, pin):
        return [0, *self.levels(pin)][-1]

    def position(self):
        steps = forward = 0
        for _, name, value in list(self.log):
            forward = value if name == "direction" else forward
            steps += (name == "step") * value * (2 * forward - 1)
        return steps

    def expect(self, **levels):
        eventually(lambda: {pin: self.level(pin) for pin in levels} == levels, 30)

    def close(self):
        self._process.kill()
        self._reader.join()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            pipe.close()

    def _read(self):
        for line in self._output:
            moment, pin, level = line.split()
            self.log.append((int(moment), PINS.get(pin, pin), int(level)))


@pytest.fixture(scope="session")
def board_build(tmp_path_factory):
    require("make", "cc", "avr-g++", "simavr")
    build = tmp_path_factory.mktemp("board")
    subprocess.run(["make", "-s", "-C", HERE.parents[1] / "firmware_host/trigger_box", f"BUILD={build}"], check=True)
    subprocess.run(["cc", "-O2", HERE / "board.c", "-lsimavr", "-lelf", "-o", build / "board"], check=True)
    return build


@pytest.fixture
def board(board_build):
    board = Board(board_build)
    yield board
    board.close()
