import os
import subprocess

import pytest


@pytest.fixture
def small_disk(tmp_path):
    """A real file system of 4 MB, as the store."""
    (store := tmp_path / "shots").mkdir()
    if os.geteuid() or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "none", store], check=False).returncode:
        pytest.skip("only root can mount a small disk")
    yield store
    subprocess.run(["umount", "--lazy", store], check=True)
