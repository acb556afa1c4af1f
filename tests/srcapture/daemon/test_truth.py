"""What the daemon says of itself and of its shots is so."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from PIL import Image

from tests.rigs import eventually

CAMERA = "sim:width=96,height=72"
QUICK = "frames = 2\nmethod = 'fast'"


def test_a_store_that_cannot_be_written_is_an_error_until_it_can(small_disk, daemon):
    served = daemon(source=CAMERA).start()
    subprocess.run(["mount", "-o", "remount,ro", small_disk], check=True)
    status = eventually(lambda: (status := served.status())["state"] == "error" and status, 20)
    assert "Read-only" in status["problems"]["store"]
    assert served.ask("SHOOT").startswith("ERR store Cannot keep shots")
    subprocess.run(["mount", "-o", "remount,rw", small_disk], check=True)
    eventually(lambda: served.status()["state"] == "ready", 20)


def test_a_store_that_only_claims_to_take_files_is_never_ready(small_disk, daemon):
    subprocess.run(["mount", "-o", "remount,nr_inodes=1", small_disk], check=True)
    status = daemon(source=CAMERA).start().status()
    assert (status["state"], list(status["problems"])) == ("error", ["store"])


def test_a_worker_that_cannot_fuse_is_an_error_before_any_shot(daemon, tmp_path):
    (tmp_path / "numba.py").write_text("import os; os.abort()")
    served = daemon(source=CAMERA, warms_up=True).start(PYTHONPATH=str(tmp_path))
    status = eventually(lambda: (status := served.status())["state"] == "error" and status, 60)
    assert "died of SIGABRT" in status["problems"]["worker"]


def test_a_wrong_request_is_no_error_of_the_daemons(daemon, srcam):
    served = daemon(source=CAMERA).start()
    for option, cause in {"reference=99": "at most 3", "gain=99": "from 1 to 16", "range=4:": "only 4"}.items():
        status, _, err = srcam("trigger", option)
        assert (status, cause in err) == (2, True)
        assert (served.status()["state"], served.status()["problems"]) == ("ready", {})


def test_settings_that_allow_no_shot_are_named_and_so_is_a_timers_refusal(daemon):
    tables = "[preset.far]\ncrop = 'all'\nfocus = 99\n[timer]\nseconds = 1\npreset = 'far'"
    served = daemon(tables, CAMERA, "crop = '500,500,64,64'").start()
    status = eventually(lambda: "last shot" in (status := served.status())["problems"] and status, 20)
    assert status["state"] == "error"
    assert status["problems"]["settings"].startswith("[shot]: The crop reaches to 564,564")
    assert status["problems"]["presets"].startswith("[preset.far]: The focus of sim:")
    assert "from 0 to 15" in status["problems"]["last shot"]


@pytest.mark.parametrize(
    ("camera", "text", "cause"),
    [
        (CAMERA, "[shot]\nreference = 50", "[shot]: reference counts from 0, so with 12 frames"),
        (CAMERA, "[shot]\ncrop = '500,500,64,64'", "the frames are 96x72"),
        (CAMERA, "[limits]\nreserve_mb = 1e11", "reserve_mb in [limits] leaves no room"),
        (CAMERA, "[preset.a]\nbracket = '1:20'", "[preset.a]: The bracket must lie within"),
        (CAMERA, "[shot]\ngain = 40", "from 1 to 16"),
        ("replay:burst", "[shot]\nframes = 5", "only 4 frames"),
        ("pi:0", "[shot]\nfocus = 1", "cannot set its focus"),
        ("pi:absent", "[shot]\nreference = 50", "reference counts from 0"),
        ("pi:absent", "[shot]\ncrop = '0,0,8,8'", "at least 16"),
        ("pi:absent", "[box]\nport = 'a'\n[shot]\nnudge = 'pwm'\nnudge_by = 40", "from 0 to 440"),
    ],
)
def test_check_refuses_what_allows_no_shot(srcam, fakes, folder, camera, text, cause):
    fakes()
    Path("a.toml").write_text(f"[[camera]]\nsource = '{camera}'\n{text}")
    status, _, err = srcam("serve", "--check", "--config", "a.toml")
    assert (status, cause in err) == (2, True), err


@pytest.mark.parametrize(
    ("method", "scale", "warns"), [("fourier", 2.5, True), ("em", 1.5, True), ("wavelet", 3, True), ("em", 3, False)]
)
def test_check_warns_of_a_scale_that_the_method_refuses(srcam, method, scale, warns):
    Path("a.toml").write_text(f"[[camera]]\nsource = '{CAMERA}'\n[preset.a]\nmethod = '{method}'\nscale = {scale}")
    status, _, err = srcam("serve", "--check", "--config", "a.toml")
    assert (status, "[preset.a]" in err and f"The method {method} " in err) == (0, warns), err


def test_check_asks_the_daemon_that_holds_the_camera_and_else_says_what_it_left(daemon, srcam, fakes):
    fakes()
    served = daemon(source="pi:0").start()
    fakes(pi=[{"busy": True}], usb=False)
    served.config.write_text(served.config.read_text() + "crop = '500,500,64,64'")
    assert "the frames are 168x120" in srcam("serve", "--check", "--config", served.config)[2]
    served.stop()
    status, _, err = srcam("serve", "--check", "--config", served.config)
    assert (status, "not checked against the camera" in err) == (0, True)


def test_the_latest_shot_is_the_latest_that_is_there(daemon, srcam):
    served = daemon(source=CAMERA, shot=QUICK).start()
    old, new = (served.finished(served.shoot())["id"] for _ in range(2))
    (served.store / new).rename("away")
    assert (served.status()["latest"], srcam("result")[1].split()[0]) == (old, old)
    Path("away").rename(served.store / new)
    assert served.status()["latest"] == new
    shutil.rmtree(served.store)
    assert (served.status()["latest"], "There is no shot in" in srcam("result")[2]) == (None, True)


def flipped(content):
    return content[:2000] + bytes([content[2000] ^ 1]) + content[2001:]


DAMAGES = [
    ("picture.png", lambda _: b"", "is empty"),
    ("picture.png", flipped, "fails its checksum"),
    ("picture.png", None, "is missing"),
    *((f"picture.{kind}", lambda content: content[:-99], "is cut short") for kind in ("png", "jpg", "tif", "dng")),
    *(("report.json", lambda _, text=text: text, "not a whole report") for text in (b"{}", b'{"warnings": 3}', b"")),
    ("report.json", lambda content: content.replace(b'"message"', b'"x"'), "not a whole report"),
]


def test_a_damaged_result_is_told_and_fused_again(daemon, srcam):
    served = daemon(source=CAMERA, shot=QUICK).start()
    for file, spoil, words in DAMAGES:
        kind = file.partition(".")[2].replace("json", "png")
        result = served.finished(name := served.shoot(f"picture={kind} scale=3"))
        whole, path = Path(result["picture"]).read_bytes(), served.store / name / file
        path.write_bytes(spoil(path.read_bytes())) if spoil else path.unlink()
        if file == "report.json" or ("png" in file and spoil is not flipped):
            assert srcam("shots")[1].startswith(f"{name} damaged")
        status, _, err = srcam("result", name, "-o", f"out.{kind}")
        assert (status, f"{file} " in err, words in err) == (0, True, True), err
        assert Path(f"out.{kind}").read_bytes() == whole
        assert srcam("shots")[1].startswith(f"{name} done")

    result = served.finished(name := served.shoot("method=auto"))
    Path(result["preview"]).write_bytes(b"")
    assert served.ask(f"GET {name} preview").startswith("ERR not-ready")
    assert Image.open(served.finished(name)["preview"]).size == (192, 144)
    for path in (served.store / name).glob("*.png"):
        path.write_bytes(b"")
    status, _, err = srcam("result", name, "-o", "lost.png")
    assert (status, "picture.png is empty" in err, Path("lost.png").exists()) == (1, True, False)


@pytest.mark.parametrize(
    "line",
    [
        "token = {}",
        "token {}",
        "tokn = {}",
        "token = '{}",
        "token =\n{}",
        "token = \u201c{}\u201d",
        "{}==",
        "[{}]\n[{}]",
    ],
)
def test_no_error_repeats_a_token(srcam, line):
    Path("a.toml").write_text("[web]\n" + line.replace("{}", "correcthorsebattery"))
    status, _, err = srcam("serve", "--check", "--config", "a.toml")
    assert (status, "horse" in err, "line" in err or "end" in err) == (2, False, True)


def test_status_keeps_each_of_two_daemons(daemon, srcam, tmp_path):
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
    first, second = (daemon(folder=tmp_path / name).start() for name in ("one", "two"))
    said = srcam("status")[1]
    assert (f"Store:   {second.store}" in said, f"--config {first.config}" in said) == (True, True)
    for blow in (signal.SIGTERM, signal.SIGKILL):
        second.stop(blow)
        status = json.loads(srcam("status", "--json")[1])
        assert (status["store"], status["others"]) == (str(first.store), [])
        second.start()
    assert len(list(Path("state/srcam").iterdir())) == 2
