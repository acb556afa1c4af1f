"""Real components for the tests to drive: the daemon as a process, the sketch in simavr, and sshd."""

import os
import shutil
import time

import pytest


def require(*tools):
    """SRCAM_ALL_RIGS=1 turns the skip into a failure, so that CI cannot pass without them."""
    missing = [tool for tool in tools if not shutil.which(tool, path=f"{os.environ['PATH']}:/usr/sbin")]
    if missing:
        (pytest.fail if os.environ.get("SRCAM_ALL_RIGS") else pytest.skip)(f"needs {', '.join(missing)}; see .ci/run")


def eventually(look, seconds=240):
    """The deadline only ends a test that has failed. It leaves room for the first compilation."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return found
