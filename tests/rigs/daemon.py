"""`srcam serve`, as a process."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from srcapture.remote.client import dial
from tests.rigs import eventually

SRCAM = [sys.executable, "-m", "srcapture"]
SMALL_CAMERA = "sim:width=96,height=64"


class Daemon:
    def __init__(self, folder, tables="", source=SMALL_CAMERA, shot="frames = 4", warms_up=False):
        self.config, self.store, self.socket = folder / "srcam.toml", folder / "shots", folder / "srcam.sock"
        self.config.write_text(f"[[camera]]\nsource = '{source}'\n[shot]\n{shot}\n{tables}\n")
        self._program = SRCAM if warms_up else [sys.executable, "-P", Path(__file__).with_name("cold_daemon.py")]
        self._log, self.process = folder / "log", None

    def launch(self, **environment):
        with self._log.open("ab") as log:
            command = [*self._program, "serve", "--config", self.config]
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | environment)
        return self

    def start(self, **environment):
        self.launch(**environment)
        eventually(self._has_started)
        return self

    def ask(self, line):
        with dial(self.socket) as link, link.makefile("rb") as replies:
            link.settimeout(300)
            link.sendall(line.encode() + b"\n")
            return replies.readline().decode().rstrip("\n")

    def shoot(self, options=""):
        word, name = self.ask(f"SHOOT {options}").split(" ", 1)
        assert word == "OK", name
        return name

    def finished(self, name):
        reply = self.ask(f"WAIT {name} json")
        assert reply.startswith("OK"), reply
        return json.loads(reply[3:])

    def status(self):
        return json.loads(self.ask("STATUS json")[3:])

    def helper(self, kind):
        """The pid of the "fuser" or the camera's "worker", if there is one now."""
        for status in Path("/proc").glob("[0-9]*/status"):
            with suppress(OSError):
                ours = f"\nPPid:\t{self.process.pid}\n" in status.read_text()
                if ours and f".{kind} import".encode() in status.with_name("cmdline").read_bytes():
                    return int(status.parent.name)
        return None

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(120)

    @property
    def log(self):
        return self._log.read_text()

    def _has_started(self):
        assert self.process.poll() is None, self.log
        with suppress(OSError, ValueError):
            return self.status()["state"] != "starting"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture
def daemon(tmp_path):
    """Makes daemons that are not yet started."""
    made = []

    def make(*arguments, **options):
        made.append(Daemon(options.pop("folder", tmp_path), *arguments, **options))
        return made[-1]

    yield make
    for one in made:
        if one.process:
            one.stop(signal.SIGKILL)
            assert "Traceback" not in one.log
