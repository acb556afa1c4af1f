import json
import os

from srcapture import machine
from srcore.compute import jit


def test_cameras_lists_each_once_with_modes_and_controls(fakes, srcam):
    fakes()
    pi, usb = json.loads(srcam("cameras", "--json")[1])["cameras"]
    assert "168x120 10-bit raw, 100 fps" in pi["modes"]
    assert pi["controls"]["AnalogueGain"] == "1.0 to 16.0"
    assert usb["modes"][:2] == ["160x120 YUYV, 60 fps", "160x120 MJPEG, 60 fps"]
    assert f"{usb['source']}  (Fake webcam)" in srcam("cameras")[1]


def test_a_sound_machine(fakes, srcam):
    fakes()
    status, out, _ = srcam("doctor")
    assert status == 0
    assert "ok    Camera: pi:" in out


def test_the_wrong_numpy_is_not_taken_for_no_camera(fakes, srcam, monkeypatch):
    fakes(usb=False)
    monkeypatch.setenv("FAKE_PI_ABI", "1")
    for command in ("doctor", "shoot"):
        status, out, err = srcam(command)
        assert status == 1
        assert "pip uninstall numpy" in out + err
        assert "No camera" not in out + err


def test_each_fault_has_its_remedy(fakes, srcam, monkeypatch, tmp_path):
    fakes()
    (tmp_path / "dev/video0").chmod(0o660)
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    monkeypatch.setattr(machine, "available_memory", lambda: 10**8)
    monkeypatch.setattr(jit, "cache_folder", lambda: None)
    status, out, err = srcam("doctor")
    assert (status, err) == (1, "srcam: 3 of the checks failed.\n")
    assert all(remedy in out for remedy in ("usermod -aG", "roi=", "NUMBA_CACHE_DIR"))
