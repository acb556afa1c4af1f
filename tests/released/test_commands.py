import grp
import json
import os
import re
from pathlib import Path

import pytest

from tests.released.release import missing


def test_the_command_lines_are_understood(release, srcam):
    """A flag that never was keeps each from running, and must be all that is complained of."""
    surface = release.surface
    lines = [line.format_map(surface["flags"]) for line in surface["commands"]]
    lines += [f"fuse a -o p.png --method {name}" for name in surface["methods"]]
    lines += [f"fuse a -o p.png --register {name}" for name in surface["registrations"]]
    for line in lines:
        status, _, err = srcam(*line.split(), "--never-was")
        assert (status, "unrecognized arguments: --never-was." in err) == (2, True), f"{line}: {err}"


@pytest.mark.parametrize(("flag", "start"), [("--version", r"srcam \d"), ("--help", "usage"), ("-h", "usage")])
def test_it_tells_of_itself(srcam, flag, start):
    status, out, _ = srcam(flag)
    assert status == 0 and re.match(start, out)


def test_the_configurations_are_valid(release, srcam):
    def checked(text):
        Path("srcam.toml").write_text(text.replace("$GROUP", grp.getgrgid(os.getgid()).gr_name))
        return srcam("serve", "--check", "--config", "srcam.toml")

    for text in release.surface["configurations"]:
        status, _, err = checked(text)
        assert status == 0, err
    assert checked("[shot]\nnever_was = 1")[0] == 2  # or else a renamed key would pass


def test_the_listed_cameras_have_their_keys(release, srcam, fakes):
    fakes(usb=False)
    assert missing(release.surface["objects"]["cameras"], json.loads(srcam("cameras", "--json")[1])) == []


def test_a_measurement_has_its_keys(release, srcam):
    srcam("shoot", "--camera", "sim:mono=1", "--frames", 2, "--method", "fast")
    (shot,) = Path("shots").iterdir()
    assert missing(release.surface["objects"]["measurement"], json.loads(srcam("measure", shot, "--json")[1])) == []
