import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from srcapture.calibration import files
from srcapture.calibration.files import own_calibration

NOISE = {"curve": [0.01, 0.02]}


def burst(*entries, version=1):
    Path("burst").mkdir(exist_ok=True)
    Image.fromarray(np.zeros((16, 24), np.uint8)).save("burst/0.png")
    frames = [{"file": "0.png", "camera": "mine"} | entry for entry in entries or [{}]]
    Path("burst/burst.json").write_text(json.dumps({"format": version, "frames": frames}))
    return "burst"


def calibrated(camera="mine", mode="24x16 grey", **document):
    (path := own_calibration(camera, mode).path).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"format": 1, "blur": {"sigma": 0.4}, "noise": NOISE} | document))
    return path


@pytest.mark.parametrize(
    ("entries", "mode"),
    [
        ([{"blur": "wide", "fill": 7, "pixel_size": 0, "dropped": -1, "binning_phase": 5, "failed": 1}], "24x16 grey"),
        ([{"black_level": "dark", "bayer": "XYZW"}], "24x16 raw"),
        ([{"black_level": None, "mode": []}], "24x16 grey"),
        ([{"mode": "24x16+2+2 of 48x32", "blur": []}], "24x16+2+2 of 48x32 grey"),
        ([{"file": "gone.png"}, {"file": None}, {"camera": []}, {}], "24x16 grey"),
    ],
)
def test_wrong_notes_do_not_matter(srcam, entries, mode):
    path = calibrated(mode=mode)
    outcome = srcam("calibrate", "blur", burst(*entries, version="one"), "--forget")
    assert outcome == (0, f"mine, {mode}: {path} now has no blur.\n", "")
    assert own_calibration("mine", mode).parts == {"noise": NOISE}


@pytest.mark.parametrize("blur", [{"sigma": "wide"}, {"sigma": "0.4"}, {}, None, 3])
def test_a_damaged_part_is_forgotten(srcam, blur):
    calibrated(blur=blur)
    assert srcam("calibrate", "blur", burst(), "--forget")[::2] == (0, "")
    assert own_calibration("mine", "24x16 grey").parts == {"noise": NOISE}


@pytest.mark.parametrize(
    ("rest", "warning"),
    [({"dark": {"gain": "high"}, "later": None}, "The dark in"), ({"format": 3}, "of format 1 or 2")],
)
def test_other_damage_stays_and_is_told(srcam, rest, warning):
    path = calibrated(**rest)
    status, _, error = srcam("calibrate", "blur", burst(), "--forget")
    assert status == 0 and warning in error
    assert json.loads(path.read_text()) == {"format": 1, "noise": NOISE} | rest


def test_a_file_that_is_no_json_is_set_aside(srcam):
    path = calibrated()
    texts = [path.read_text()[:-1], "[]"]
    for number, text in enumerate(texts, 1):
        path.write_text(text)
        status, _, error = srcam("calibrate", "blur", burst(), "--forget")
        assert status == 0 and "none of its parts applies now" in error and f".damaged-{number}.json" in error
    assert [kept.read_text() for kept in sorted(path.parent.iterdir())] == texts


def test_a_part_that_still_applies_is_told(srcam, monkeypatch, tmp_path):
    system = calibrated()
    monkeypatch.setattr(files, "folders", lambda: [tmp_path / "own", system.parent])
    assert f"The blur in {system} still applies" in srcam("calibrate", "blur", burst(), "--forget")[2]
    assert "blur" in json.loads(system.read_text())


def test_a_range_or_a_name_chooses_the_camera(srcam):
    paths = [calibrated(camera) for camera in "abc"]
    srcam("calibrate", "blur", burst({"camera": "a"}, {"camera": "b"}), "--range", "1:2", "--forget")
    srcam("calibrate", "noise", "burst/0.png", "--camera", "c", "--forget")
    assert [list(json.loads(path.read_text()))[1:] for path in paths] == [["blur", "noise"], ["noise"], ["blur"]]


@pytest.mark.parametrize(
    ("entry", "cause"), [({"camera": None}, "--camera"), ({"file": "gone.png"}, "gone.png"), ({"file": 1}, "a name")]
)
def test_an_unknown_camera_is_refused(srcam, entry, cause):
    status, _, error = srcam("calibrate", "blur", burst(entry), "--forget")
    assert status == 2 and cause in error


def test_a_note_out_of_range_damages_no_calibration(srcam):
    assert srcam("calibrate", "dark", burst(*[{"gain": "-3", "exposure": "0.01"}] * 8))[0] == 0
    assert own_calibration("mine", "24x16 grey").parts == {"dark": {"exposure": 0.01}}
