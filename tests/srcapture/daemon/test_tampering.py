"""The daemon's socket and store are deleted, moved or taken while it runs."""

import shutil
import socket
import stat
import subprocess
from pathlib import Path

from srcapture.remote.client import dial
from srcapture.store.lock import locked
from tests.rigs import eventually
from tests.rigs.daemon import SRCAM

STORED = "frames = 1\nfuse = false"


def is_locked(folder):
    """By the kernel's list, since trying the lock could take it from the daemon."""
    return folder.exists() and f":{folder.stat().st_ino} " in Path("/proc/locks").read_text()


def test_a_deleted_socket_is_made_again_and_found_by_the_commands(daemon, srcam):
    served = daemon(shot=STORED).start()
    with dial(served.socket) as earlier:
        shutil.rmtree("state")
        served.socket.unlink()
        eventually(lambda: srcam("trigger")[0] == 0, 30)
        earlier.sendall(b"STATUS\n")
        assert earlier.recv(99).startswith(b"OK state=")
    assert stat.S_IMODE(served.socket.stat().st_mode) == 0o660
    assert (served.stop(), served.socket.exists()) == (0, False)


def test_a_socket_that_another_program_has_taken_over_is_left_alone(daemon):
    served = daemon(shot=STORED).start()

    def take_over():
        (other := socket.socket(socket.AF_UNIX)).bind("other.sock")
        other.listen()
        Path("other.sock").replace(served.socket)
        return other

    with take_over():
        eventually(lambda: "already listens" in served.log, 30)
    eventually(lambda: "The socket is well again" in served.log, 30)
    assert served.shoot()
    with take_over():
        assert (served.stop(), served.socket.exists()) == (0, True)


def test_the_lock_stays_with_the_stores_place_when_the_folder_is_moved(daemon, srcam):
    served = daemon(shot=STORED).start()
    old = served.shoot()
    served.store.rename("archive")
    new = served.shoot()
    assert (is_locked(served.store), is_locked(Path("archive"))) == (True, False)
    Path("second.toml").write_text("socket = 'other.sock'")
    second = subprocess.run([*SRCAM, "serve", "--config", "second.toml"], capture_output=True, text=True, timeout=120)
    assert (second.returncode, "uses the store" in second.stderr) == (1, True)
    assert "A daemon uses" in srcam("shots", "--delete", new, "--config", "second.toml")[2]
    assert srcam("shots", "--delete", old, "--store", "archive")[0] == 0


def test_a_store_that_another_daemon_has_locked_meanwhile_is_left_alone(daemon):
    served, name = daemon(shot=STORED).start(), "20261201-000000-000"
    Path("theirs", name).mkdir(parents=True)
    with locked(Path("theirs")):
        Path("theirs").replace(served.store)
        for request in ("SHOOT", f"DELETE {name}", f"RESULT {name}"):
            reply = served.ask(request)
            assert reply.startswith("ERR store") and "another daemon" in reply
        assert [path.name for path in served.store.iterdir()] == [name]
    assert served.shoot() > name
    assert is_locked(served.store)
