import json
from pathlib import Path

from tests.rigs import eventually


def cameras_of(served, name):
    return [frame["camera"][:3] for frame in json.loads((served.store / name / "burst.json").read_text())["frames"]]


def test_a_rig_does_without_a_missing_camera_and_takes_it_back(daemon, fakes, tmp_path):
    _, webcam = fakes(usb=False)
    served = daemon("[[camera]]\nsource = 'usb:'", shot="frames = 2\nmethod = 'fast'").start()
    assert "No USB camera" in served.status()["problems"]["rig"]
    name = served.shoot()
    assert cameras_of(served, name) == ["sim", "sim"]
    assert "camera-failed" in [warning["code"] for warning in served.finished(name)["warnings"]]
    webcam.plug_in(tmp_path / "dev")
    eventually(lambda: not served.status()["problems"])
    assert cameras_of(served, served.shoot()) == ["sim", "usb", "sim", "usb"]


def test_a_camera_that_gives_no_frame_leaves_the_others_their_own_crops(daemon, fakes):
    fakes(pi=[{"hang_after": 0}])
    served = daemon("[[camera]]\nsource = 'sim:'", source="pi:0", shot="frames = 2\nmethod = 'fast'").start()
    name = served.shoot("crop=0,0,32,32/8,8,64,48")
    assert cameras_of(served, name) == ["sim", "sim"]
    assert json.loads(Path(served.finished(name)["report"]).read_text())["size"] == [128, 96]


def test_a_trigger_may_ask_for_a_bracket(daemon, srcam):
    served = daemon().start()
    assert served.ask("SHOOT bracket=near").startswith("ERR value bracket must be")
    assert served.ask("SHOOT bracket=1:99").startswith("ERR value The bracket must lie")
    frames = json.loads((served.store / served.shoot("bracket=1:2.5") / "burst.json").read_text())["frames"]
    assert [frame["lens_position"] for frame in frames] == [1, 1.5, 2, 2.5]
    assert "the noise is" in srcam("calibrate", "noise", "--config", served.config)[1]
    assert len(list(served.store.iterdir())) == 2  # that went through the daemon
