"""Numbers in quotes, in burst.json and in calibrations."""

import json
from pathlib import Path

import numpy as np
import pytest

from srcapture.calibration.files import own_calibration
from srcapture.formats.manifest import read_manifest
from srcore import Burst, Frame, InputError

NAMES = {"file": "1", "camera": "2", "mode": "3", "unknown": "4"}
NUMBERS = {
    "member": 1, "time": 512.25, "middle": 512.5, "exposure": 1e-05, "gain": 2, "lens_position": -1.5, "dropped": 3,
    "nudge": 40, "lamp": 2, "binning": 2, "binning_phase": [1, 0], "black_level": [60, 61, 62, 63], "white_level": 1023,
    "f_number": 2.8, "pixel_pitch": 1.55, "blur": 0.3, "blur_map": [[0.3, 0.4]], "distortion": [8, 8, -1e-07, 0],
    "fill": 0.9, "pixel_size": [2, 1],
}  # fmt: skip
WEIGHTS = np.zeros((7, 7, 1, 2, 13))
WEIGHTS[..., 1, 0] = 1
PARTS = {
    "lens": {"weights": WEIGHTS.tolist(), "offsets": np.zeros((7, 7, 1, 2)).tolist(), "covered": [[0] * 7] * 7},
    "blur": {"sigma": 0.42},
    "dark": {"exposure": 0.01, "gain": 2},
    "noise": {"curve": [0.01, 0.02], "gain": 2},
    "distortion": {"terms": [8, 8, -1e-07, 0]},
    "geometry": {"mount": np.eye(3).tolist()},
}


def quoted(value):
    if isinstance(value, dict):
        return {key: quoted(item) for key, item in value.items()}
    return [quoted(item) for item in value] if isinstance(value, list) else str(value)


def entry_of(keys, version=1):
    Path("burst.json").write_text(json.dumps({"format": version, "frames": [{"file": "a.png"} | keys]}))
    return read_manifest(Path("burst.json"))[0]


def calibration_of(document):
    (path := own_calibration("a", "b").path).parent.mkdir()
    path.write_text(json.dumps(document))
    return own_calibration("a", "b")


def test_every_number_of_a_manifest_may_be_quoted():
    expected = NAMES | NUMBERS | {"pixel_size": (2.0, 1.0), "binning_phase": (1, 0)}
    assert repr(entry_of(NAMES | quoted(NUMBERS), "1")) == repr(expected)  # so a lamp's number stays an int


@pytest.mark.parametrize(
    ("text", "number"), [(" 0.3 ", 0.3), ("0,300", 0.3), ("1,5", 1.5), (".5", 0.5), ("+2", 2), ("3E-1", 0.3), ("02", 2)]
)
def test_a_quoted_number_has_any_usual_form(text, number):
    assert entry_of({"blur": text})["blur"] == number


def test_a_whole_number_may_have_a_point():
    entry = entry_of({"member": 1.0, "lamp": "2.0", "dropped": 3.0})
    assert json.dumps(entry) == '{"file": "a.png", "member": 1, "lamp": 2, "dropped": 3}'


def test_a_whole_list_may_be_quoted():
    assert entry_of({"pixel_size": "[2, 1]"})["pixel_size"] == (2, 1)


@pytest.mark.parametrize("note", ["auto", "1/100", "12:30:05", "", "nan", "1e999", "5e13", "[1]", "1,500", "9" * 5000])
def test_a_note_that_is_no_number_is_still_passed_over(note):
    keys = ("time", "middle", "exposure", "gain", "lens_position", "f_number", "pixel_pitch")
    assert entry_of(dict.fromkeys(keys, note)) == {"file": "a.png"}


def test_a_lens_position_that_the_core_would_refuse_is_passed_over():
    assert entry_of({"lens_position": "5e10"}) == {"file": "a.png"}


@pytest.mark.parametrize(
    ("keys", "ending"),
    [
        ({"blur": "7"}, "from 0 to 5, not 7."),
        ({"blur": "wide"}, "from 0 to 5, not 'wide'."),
        ({"blur": "1,500"}, "not '1,500'. Leave out the quotes, and write it with no comma."),
    ],
)
def test_a_wrong_number_is_refused_for_its_real_fault(keys, ending):
    with pytest.raises(InputError) as refusal:
        entry_of(keys)
    assert str(refusal.value).endswith(ending)


def test_python_is_told_to_leave_out_the_quotes():
    with pytest.raises(InputError, match=r"not '0\.3'\. Leave out the quotes\.$"):
        Burst([Frame(np.zeros((16, 16)), blur="0.3")])


def test_every_number_of_a_calibration_may_be_quoted():
    assert calibration_of(quoted({"format": 1, **PARTS, "later": {"a": 1}})).parts == PARTS | {"later": {"a": "1"}}


@pytest.mark.parametrize(
    ("parts", "fault"),
    [
        ({"blur": {"sigma": "7"}}, "its sigma must be a number from 0 to 5. Mend it"),
        ({"blur": {"sigma": "1,500"}}, "its sigma must be a number from 0 to 5, without quotes or commas. Mend it"),
        ({"blur": {"sigma": "n/a"}}, "its sigma must be a number from 0 to 5. Mend it"),
        ({"geometry": {"mount": [1]}}, "its mount must be 3x3 numbers"),
        ({"dark": 1}, "'srcam calibrate dark --forget'"),
    ],
)
def test_a_damaged_calibration_tells_its_fault(parts, fault):
    with pytest.raises(InputError, match=fault):
        calibration_of({"format": 1, **parts})
