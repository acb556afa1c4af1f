"""Messages about one of a thing."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import srcore
from srcapture.cameras.replay import ReplayCamera
from srcapture.formats.buffers import Layout
from srcapture.formats.crops import crop_for
from srcapture.text import counted

FAST = ("--method", "fast", "--reference", 0)


@pytest.fixture
def one(frames):
    Path("one").mkdir()
    Image.fromarray(frames[0]).save("one/0.png")
    return "one"


def test_a_noun_agrees_with_its_count():
    assert [counted(n, "frame") for n in range(3)] == ["0 frames", "1 frame", "2 frames"]
    assert [counted(n, "line was", "lines were") for n in (1, 2)] == ["1 line was", "2 lines were"]


def test_one_frame_is_fused(srcam, one):
    assert " from 1 of 1 frame, in " in srcam("fuse", one, "-o", "a.png", *FAST)[1]
    lines = srcam("batch", one, "-o", "out", *FAST)[1].splitlines()
    assert lines[:2] == ["1 burst to out.", "[1/1] one: 1 of 1 frame"]


def test_one_frame_is_left_out(srcam, folder):
    Image.new("RGB", Image.open(folder / "0.png").size).save(folder / "4.png")
    assert "1 of 5 frames did not belong and was left out." in srcam("fuse", folder, "-o", "a.png", *FAST)[2]


def test_one_frame_or_one_lamp_is_too_few(srcam, one, folder):
    Path("lights.txt").write_text("0 0 1\n0 1 1\n")
    assert "There is 1 frame, but " in srcam("relight", one, "-o", "a.png")[2]
    Path("lights.txt").write_text("0 0 1\n")
    assert "lights.txt lists 1 lamp." in srcam("relight", folder, "-o", "a.png")[2]
    Path(one, "burst.json").write_text('{"frames": [{"file": "0.png", "lamp": 2}]}')
    assert "lights.txt lists only lamp 1." in srcam("relight", one, "-o", "a.png")[2]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ReplayCamera("one").burst(2), "has only 1 frame, not the 2"),
        (lambda: crop_for((None, None), 0, 1), r"2 crops for 1 camera\."),
        (lambda: Layout("R16", 1, 16, 1), "A row of 1 pixel in"),
        (lambda: srcore.relight([np.zeros((16, 16))], np.eye(3)), "There is 1 frame and 3 lamps"),
        (lambda: srcore.relight(np.zeros((3, 16, 16)), [(0, 0, 1)]), r"There are 3 frames and 1 lamp\."),
    ],
)
def test_a_refusal_names_one(one, call, words):
    with pytest.raises(srcore.InputError, match=words):
        call()


def test_one_closed_device_has_no_others(fakes, srcam, monkeypatch, tmp_path):
    fakes(usb=False)
    (tmp_path / "dev").mkdir()
    (device := tmp_path / "dev/media0").touch()
    monkeypatch.setattr(os, "access", lambda path, mode: path != device)
    assert f"Permissions: {device} may not be opened." in srcam("doctor")[1]
