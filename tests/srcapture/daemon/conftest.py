import os
import signal
import subprocess

import pytest

from tests.rigs.daemon import Daemon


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


@pytest.fixture
def small_disk(tmp_path):
    """A real file system of 4 MB, as the store."""
    (store := tmp_path / "shots").mkdir()
    if os.geteuid() or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "none", store], check=False).returncode:
        pytest.skip("only root can mount a small disk")
    yield store
    subprocess.run(["umount", "--lazy", store], check=True)
