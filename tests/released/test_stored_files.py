import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

MOST_LEVELS = 8  # in 255, by which the mean of a patch may differ


def patches(picture):
    if picture.mode.startswith("I"):  # 16-bit grey
        picture = Image.fromarray(np.uint8(np.asarray(picture) >> 8))
    return np.asarray(picture.resize((8, 6), Image.Resampling.BOX), int)


def difference(*paths):
    old, new = map(Image.open, paths)
    assert (new.size, len(new.getbands())) == (old.size, len(old.getbands()))
    return np.abs(patches(new) - patches(old)).max()


def fused_again(srcam, shot, *words):
    """The old report and the new one. The new picture is again.png."""
    old = json.loads((shot / "report.json").read_text())
    asked = ("--scale", old["scale"], "--reference", old["reference"], *words)
    status, _, err = srcam("fuse", shot, "-o", "again.png", "--report", "again.json", *asked)
    assert status == 0, err
    return old, json.loads(Path("again.json").read_text())


def calibrations(report):
    return {Path(path).name: set(parts) for path, parts in report.get("calibration", {}).items()}


def corners(report):
    """Where each frame's transform puts two points."""
    return np.array([frame["transform"] for frame in report["frames"]])[:, :2] @ [[16, 40], [16, 32], [1, 1]]


@pytest.mark.parametrize("kind", ["finished", "raw", "rig", "calibrated"])
def test_a_shot_gives_its_picture_again(release, unpacked, srcam, kind):
    old, new = fused_again(srcam, shot := Path("shots", release.shots[kind]))
    # The raw shot's stripes are sharper than any lens allows, and the release left a zipper along them.
    assert difference(shot / "picture.png", "again.png") <= MOST_LEVELS * (3 if kind == "raw" else 1)
    assert [frame["file"] for frame in new["frames"]] == [frame["file"] for frame in old["frames"]]
    assert calibrations(new) == calibrations(old)
    if kind != "raw":  # its stripes say nothing of motion along them
        assert corners(new) == pytest.approx(corners(old), abs=0.5)


def test_the_calibrations_are_found_in_the_usual_place_and_matter(release, unpacked, srcam, monkeypatch, tmp_path):
    monkeypatch.delenv("SRCAM_CALIBRATION")
    monkeypatch.delenv("SUDO_USER", raising=False)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    os.renames("calibration", "data/srcam/calibration")
    old, new = fused_again(srcam, shot := Path("shots", release.shots["calibrated"]))
    assert list(calibrations(new).values()) == [{"blur", "dark", "flat", "noise", "distortion"}]
    assert (new["blur"], new["straightened"]) == (pytest.approx(old["blur"], abs=0.02), True)
    fused_again(srcam, shot, "--no-calibration", "--method", "fast")
    assert difference(shot / "picture.png", "again.png") > 2 * MOST_LEVELS


@pytest.mark.parametrize("kind", ["stored", "failed", "unfused"])
def test_a_shot_without_a_picture_can_be_fused(release, unpacked, srcam, kind):
    shot = Path("shots", release.shots[kind])
    assert srcam("fuse", shot, "-o", "new.png", "--method", "fast", "--scale", 1, "--reference", 0)[0] == 0
    assert difference(shot / "000.png", "new.png") <= MOST_LEVELS


def test_the_batches_keep_their_pictures_and_stay_done(release, unpacked, srcam):
    """The digests of fb3b30c have another recipe, so its bursts are fused once more, beside its pictures."""
    for folder, words in release.batches.items():
        count = len(list(Path(folder).glob("*.report.json")))
        before = {path: path.read_bytes() for path in Path(folder).iterdir()}
        if release.name == "fb3b30c":
            assert f"Fused: {count}. Done before: 0." in srcam("batch", *words.split(), "-o", folder)[1]
        assert f"Fused: 0. Done before: {count}. Failed: 0." in srcam("batch", *words.split(), "-o", folder)[1]
        assert {path: path.read_bytes() for path in before} == before
