import importlib.util
import json
import os
import sys
from pathlib import Path

import pytest
from PIL import Image

from srcapture.cameras.usb import node
from srcapture.cli.main import main

FAKES = Path(__file__).parents[1] / "fakes"


def load(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.fixture
def fakes(monkeypatch, tmp_path):
    """Attaches fake cameras and hides real ones, for this process and for those of cameras. Gives their modules."""

    def attach(pi=({},), usb=True):
        monkeypatch.setenv("FAKE_PI", json.dumps(pi))
        monkeypatch.setenv("FAKE_USB", json.dumps(usb if isinstance(usb, dict) else {}))
        monkeypatch.setenv("FAKE_DEVICES", str(tmp_path / "dev"))
        monkeypatch.setenv("PYTHONPATH", os.pathsep.join(str(FAKES / kind) for kind in ("pi", "usb")))
        monkeypatch.syspath_prepend(FAKES / "pi")
        picamera2, webcam = load(FAKES / "pi/picamera2.py"), load(FAKES / "usb/webcam.py")
        monkeypatch.setitem(sys.modules, "picamera2", picamera2)
        monkeypatch.setattr(node, "DEVICES", tmp_path / "dev")
        monkeypatch.setattr(node, "Node", webcam.Webcam)
        if usb:
            webcam.plug_in(tmp_path / "dev")
        return picamera2, webcam

    return attach


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    """And out of reach of any daemon or calibration that this machine has."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("SRCAM_CALIBRATION", str(tmp_path / "calibration"))
    monkeypatch.delenv("SRCAM_CONFIG", raising=False)
    monkeypatch.setattr("srcapture.remote.address.SYSTEM_CONFIG", tmp_path / "no-such.toml")


@pytest.fixture
def folder(tmp_path, colour_frames):
    path = tmp_path / "burst"
    path.mkdir()
    for number, frame in enumerate(colour_frames[:4]):
        Image.fromarray(frame).save(path / f"{number}.png")
    return path


@pytest.fixture
def srcam(capsys):
    """Runs the command, and gives its exit status, standard output and standard error."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
