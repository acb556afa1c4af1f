"""A real sshd on loopback, with one ordinary key and one that has the forced command."""

import getpass
import io
import os
import shlex
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from PIL import Image

from tests.rigs import eventually, require
from tests.rigs.daemon import SRCAM


@pytest.fixture
def ssh(daemon, tmp_path):
    require("sshd", "ssh", "ssh-keygen")
    served = daemon(shot="frames = 4\nmethod = 'fast'").start()
    for key in ("host", "owner", "guest"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    relay = shlex.join([*SRCAM, "relay", "--config", str(served.config)])
    keys = [Path("owner.pub").read_text(), f'restrict,command="{relay}" ', Path("guest.pub").read_text()]
    Path("keys").write_text("".join(keys))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    if not os.geteuid():
        Path("/run/sshd").mkdir(exist_ok=True)
    settings = {"ListenAddress": f"127.0.0.1:{port}", "HostKey": tmp_path / "host", "PidFile": tmp_path / "pid"}
    settings |= {"AuthorizedKeysFile": tmp_path / "keys", "StrictModes": "no", "PasswordAuthentication": "no"}
    settings |= {"SetEnv": f"SRCAM_CONFIG={served.config} PYTHONPATH={Path(__file__).parents[3]}", "UsePAM": "no"}
    program = shutil.which("sshd") or "/usr/sbin/sshd"
    server = subprocess.Popen(
        [program, "-D", "-f", os.devnull, *(f"-o{key}={value}" for key, value in settings.items())]
    )
    eventually(Path("pid").exists, 30)
    Path("known").write_text(f"[127.0.0.1]:{port} {Path('host.pub').read_text()}")

    def run(key, *words, typed=b""):
        options = ["-F", os.devnull, "-T", "-i", key, "-p", str(port), "-oUserKnownHostsFile=known", "-oBatchMode=yes"]
        command = ["ssh", *options, "-oIdentitiesOnly=yes", f"{getpass.getuser()}@127.0.0.1", *words]
        return subprocess.run(command, input=typed, capture_output=True, timeout=300, check=False)

    yield run
    server.terminate()
    server.wait()


def test_an_ordinary_login_triggers_and_streams_the_picture_back(ssh):
    name, state, picture = ssh("owner", *SRCAM, "trigger", "--wait").stdout.decode().split()
    assert (state, Path(picture).parent.name, Path(picture).exists()) == ("done", name, True)
    streamed = ssh("owner", *SRCAM, "trigger", "picture=jpg", "-o", "-")
    assert streamed.stdout == next(Path("shots").glob("*/picture.jpg")).read_bytes()


def test_the_forced_command_gives_the_protocol_and_nothing_else(ssh, tmp_path):
    replies = ssh("guest", typed=b"shoot\nwait latest\nid\n").stdout.decode().splitlines()
    assert [reply.split()[0] for reply in replies] == ["OK", "OK", "ERR"]
    assert ssh("guest", "STATUS").stdout.startswith(b"OK state=")
    for asked in ("GET latest", "srcam trigger -o -"):
        assert Image.open(io.BytesIO(ssh("guest", asked).stdout)).size == (192, 128)
    mark = tmp_path / "mark.png"
    for asked in (
        f"touch {mark}",
        f"STATUS; touch {mark}",
        f"srcam status && touch {mark}",
        f"srcam trigger -o {mark}",
        f"srcam shoot --camera sim: -o {mark}",
        f"srcam status --config {tmp_path}/keys",
        f"GET {tmp_path}/keys",
        "SHOOT\nSHOOT",
    ):
        refused = ssh("guest", asked)
        assert (refused.returncode, b"ssh-ed25519" in refused.stdout + refused.stderr) == (2, False), asked
    assert not mark.exists()
    assert len(list(Path("shots").iterdir())) == 2
