"""A camera's name is the same in all of its spellings, and so are the other texts of burst.json."""

import json
import unicodedata
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from srcapture.calibration.files import own_calibration
from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.manifest import read_manifest
from srcapture.formats.names import folded, tidied
from srcore.errors import InputError
from tests.rigs.calibration import calibrated

NAME = "Café wide"
SPELLINGS = [f"{NAME} ", f"\t{NAME}\0", "Café  wide", "Café\u00a0wide", "Cafe\u0301 wide", "CAFÉ Wide", f"\ufeff{NAME}"]


def listed(folder, *entries):
    (path := Path(folder, "burst.json")).write_text(json.dumps({"frames": entries}))
    return path


@given(st.text(st.characters(categories=["L", "M", "N", "Z"])), st.sampled_from(["NFC", "NFD", "NFKC", "NFKD"]))
def test_any_spelling_of_a_name_has_one_key(name, form):
    spelling = f" {unicodedata.normalize(form, name).replace(' ', '  ')}\r\n"
    assert folded(spelling) == folded(tidied(name)) == folded(name)


@pytest.mark.parametrize("odd", SPELLINGS)
def test_one_frames_odd_spelling_makes_no_second_camera(folder, odd):
    listed(folder, *({"file": f"{k}.png", "camera": NAME if k else odd, "mode": NAME if k else odd} for k in range(4)))
    assert {(frame.keys["camera"], frame.keys["mode"]) for frame in find_inputs([folder]).frames} == {(NAME, NAME)}


def test_the_picture_is_the_same_and_other_names_stay_other_cameras(srcam, folder):
    pictures = []
    for odd in ("wide", "wide ", "wide 2"):
        listed(folder, *({"file": f"{k}.png", "camera": odd if k == 3 else "wide"} for k in range(4)))
        assert srcam("fuse", folder, "-o", "out.png", "--method", "fast")[0] == 0
        pictures.append(np.array(Image.open("out.png")))
    assert [np.array_equal(picture, pictures[0]) for picture in pictures] == [True, True, False]


def test_a_name_on_the_command_line_is_tidied(folder):
    assert find_inputs([folder], Selection(keys={"camera": " Cafe\u0301  wide"})).frames[0].keys["camera"] == NAME


def test_other_texts_and_the_keys_lose_their_stray_spaces():
    Path("a.png").touch()
    entry = {"file ": " a.png ", " bayer": "rggb ", "unsettled": [" focus"], "camera": " ", "blur ": " 0.3"}
    assert read_manifest(listed(".", entry)) == [
        {"file": "a.png", "bayer": "RGGB", "unsettled": ["focus"], "blur": 0.3}
    ]


@pytest.mark.parametrize(
    ("written", "on_disk"), [("é.png", "e\u0301.png"), ("e\u0301.png", "é.png"), (" a  b.png", " a  b.png")]
)
def test_a_file_is_found_as_the_disk_spells_it(written, on_disk):
    for name in (on_disk, "a b.png"):
        Path(name).touch()
    assert read_manifest(listed(".", {"file": written})) == [{"file": on_disk}]


def test_a_space_does_not_hide_a_path_out_of_the_folder():
    with pytest.raises(InputError, match="inside that folder"):
        read_manifest(listed(".", {"file": " ../a.png"}))


@pytest.mark.parametrize(("stored", "asked"), [*((odd, NAME) for odd in SPELLINGS), (NAME, SPELLINGS[-2])])
def test_a_calibration_is_found_and_forgotten_under_any_spelling(srcam, folder, stored, asked):
    """Format 1 kept a name as it was typed, and made the file's name from that."""
    own_calibration(stored, "128x96 colour").save("blur", {"sigma": 0.6})
    own_calibration("Cafe wide", "128x96 colour").save("blur", {"sigma": 0.3})
    own_calibration(asked, "128x96 colour").save("noise", {"curve": [0.01, 0.02]})
    assert len(list(Path("calibration").iterdir())) == 2
    assert calibrated(folder, camera=asked)[0][0].known == {"blur": 0.6, "noise": [0.01, 0.02]}
    assert srcam("calibrate", "blur", folder, "--camera", f" {asked}", "--forget")[0] == 0
    assert calibrated(folder, camera=stored)[0][0].known == {"noise": [0.01, 0.02]}


def test_the_parts_that_format_1_filed_under_two_spellings_all_apply(folder):
    Path("calibration").mkdir()
    for camera, parts in (("wide", {"blur": {"sigma": 0.6}}), ("wide ", {"noise": {"curve": [0.01, 0.02]}})):
        name = f"wide-128x96-colour-{zlib.crc32(repr((camera, '128x96 colour')).encode()):08x}.json"
        document = {"format": 1, "camera": camera, "mode": "128x96 colour"} | parts
        Path("calibration", name).write_text(json.dumps(document))
    assert calibrated(folder, camera="wide ")[0][0].known == {"blur": 0.6, "noise": [0.01, 0.02]}
