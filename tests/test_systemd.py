"""The unit, as systemd's own checker sees it. scripts/test-guest runs it."""

import re
import subprocess
from pathlib import Path

from tests.rigs import require

UNIT = Path(__file__).parents[1] / "systemd/srcam.service"


def analyse(*words):
    require("systemd-analyze")
    return subprocess.run(["systemd-analyze", *words], capture_output=True, text=True, check=False)


def test_systemd_knows_every_key(tmp_path):
    (unit := tmp_path / UNIT.name).write_text(UNIT.read_text().replace("/opt/srcam/bin/srcam", "/bin/true"))
    verdict = analyse("verify", "--recursive-errors=no", unit)
    assert (verdict.returncode, verdict.stderr) == (0, "")


def test_its_exposure_is_at_most_four():
    assert float(re.search(r"srcam.service: ([0-9.]+)", analyse("security", "--offline=true", UNIT).stdout)[1]) <= 4
