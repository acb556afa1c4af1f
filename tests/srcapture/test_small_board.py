"""Shots on a machine with little memory. benchmarks/small_board.py takes them under a real limit."""

import gc
import json
import math
import os
import subprocess
import sys
import threading
import time
import weakref
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from srcapture import footprint, machine
from srcapture.batch import local
from srcapture.cameras import fitting, pacing
from srcapture.cameras.camera import Capture, CaptureMemory, Description
from srcapture.cameras.pi import modes
from srcapture.cameras.pi.camera import PiCamera
from srcapture.cameras.usb.camera import UsbCamera
from srcapture.config.load import load_config
from srcapture.config.recipe import Recipe
from srcapture.daemon import job_queue
from srcapture.daemon.appliance import Appliance
from srcapture.daemon.feasibility import check_recipe
from srcapture.develop import compiling, run
from srcapture.develop.job import Job
from srcapture.develop.memory_notes import workload_of
from srcapture.formats import spill_store
from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.picture import Picture
from srcapture.formats.pictures import read_page
from srcapture.remote.protocol import RefusedError
from srcapture.service import preflight
from srcapture.store.shots import Store
from srcore.errors import InputError
from tests.rigs import eventually

MB = 1_000_000
ZERO = 240 * MB
WHOLE_VIEW = {  # the modes of each sensor that show all of it
    "ov5647": [(2592, 1944), (1296, 972), (640, 480)],
    "imx219": [(3280, 2464), (1640, 1232)],
    "imx477": [(4056, 3040), (2028, 1520)],
    "imx708": [(4608, 2592), (2304, 1296)],
    "imx296": [(1456, 1088)],
}
WEBCAM = {"sizes": [(640, 480), (1280, 720), (1600, 896), (1920, 1080)]}
SIMULATED = "sim:width=160,height=128"


@pytest.fixture
def board(monkeypatch):
    """Sets the machine's size, and how much of it other programs hold."""

    def resize(size, taken=0):
        monkeypatch.setattr(machine, "memory_size", lambda: size)
        monkeypatch.setattr(machine, "available_memory", lambda: size - taken - 20 * MB)
        monkeypatch.setattr(machine, "own_memory", lambda: 20 * MB)

    return resize


@pytest.fixture
def dear_pixels(monkeypatch):
    """Makes a pixel take as much memory as 200 do, so that tiny frames stand for a sensor's."""
    monkeypatch.setattr(footprint, "_COLOUR", 200 * footprint._COLOUR)


@pytest.fixture
def appliance(board, dear_pixels):
    """Makes a daemon's parts on a Zero 2 W, with the shutter running and nothing being fused."""
    made = []

    def make(shot=""):
        board(ZERO)
        Path("srcam.toml").write_text(f"[[camera]]\nsource = '{SIMULATED}'\n[shot]\nframes = 3\n{shot}")
        config = load_config(Path("srcam.toml"))
        (store := Store(config.store)).create()
        made.append(parts := Appliance(config, store))
        parts.health.start("shutter", parts.shutter.run)
        eventually(lambda: parts.state != "starting")
        return parts

    yield make
    for parts in made:
        parts.stop()


def pi_camera(monkeypatch, model, size=None):
    """Return the description of a sensor in the mode that is stated, or else chosen."""
    area = (0, 0, *WHOLE_VIEW[model][0])
    monkeypatch.setattr(modes, "sensor_modes", lambda _: [{"size": s, "crop_limits": area} for s in WHOLE_VIEW[model]])
    device = SimpleNamespace(camera_properties={"Model": model})
    mode, notices = modes.choose_mode(device, size, cropped=False, raw=True)
    memory = modes.capture_memory(mode["size"], is_raw=True, is_stated=bool(size))
    return Description("pi:", mode["size"], notices=notices, memory=memory)


def webcam(fakes, settings=""):
    fakes(usb=WEBCAM)
    with UsbCamera(settings) as camera:
        return camera.description


@pytest.mark.parametrize(
    ("model", "size", "is_told", "part"),
    [
        ("ov5647", (1296, 972), True, ()),
        ("imx219", (1640, 1232), True, ((16, 16, 1584, 1184),)),
        ("imx477", (2028, 1520), True, ((272, 208, 1456, 1088),)),
        ("imx708", (2304, 1296), False, ((320, 176, 1648, 928),)),
        ("imx296", (1456, 1088), False, ()),
    ],
)
def test_each_sensor_has_a_default_shot_that_fits_a_zero(board, monkeypatch, model, size, is_told, part):
    board(ZERO)
    about = pi_camera(monkeypatch, model)
    assert (about.size, bool(about.notices), check_recipe(Recipe(), about)) == (size, is_told, part)
    assert fitting.fitted_crops(about, (), ZERO) == ()  # without the daemon, the camera is closed while it is fused


@pytest.mark.parametrize("model", WHOLE_VIEW)
def test_a_larger_board_fuses_the_finest_mode_whole_however_little_is_free_now(board, monkeypatch, model):
    board(760 * MB, taken=600 * MB)
    about = pi_camera(monkeypatch, model)
    assert (about.size, about.notices, check_recipe(Recipe(), about)) == (WHOLE_VIEW[model][model == "imx708"], [], ())


def test_a_webcam_takes_the_largest_size_that_fits(board, fakes):
    board(ZERO)
    about = webcam(fakes)
    assert (about.size, check_recipe(Recipe(), about)) == ((1280, 720), ())
    assert about.notices == ["For lack of memory, the camera takes frames of 1280x720, and not of 1920x1080."]


def test_a_rig_fuses_the_same_share_of_each_camera(board, fakes, monkeypatch):
    board(ZERO)
    usb, pi = webcam(fakes), pi_camera(monkeypatch, "imx708")
    part = (224, 128, 832, 464)
    assert check_recipe(Recipe(), Description.of_rig([usb, None, usb])) == (part, None, part)
    mixed = Description.of_rig([pi, usb])
    assert fitting.fitted_crops(mixed, (), ZERO) == ((352, 208, 1584, 880), (192, 112, 880, 480))
    with pytest.raises(InputError, match="MB of memory"):  # beside these cameras, a daemon has no room for any part
        check_recipe(Recipe(), mixed)


def test_a_stated_mode_size_or_crop_is_not_changed_but_refused(board, fakes, monkeypatch):
    board(ZERO)
    stated = [(Recipe(), pi_camera(monkeypatch, "imx708", (2304, 1296))), (Recipe(), webcam(fakes, "size=1920x1080"))]
    for recipe, about in [*stated, (Recipe(crop="0,0,2000,1200"), pi_camera(monkeypatch, "imx708"))]:
        with pytest.raises(InputError, match=r"needs \d+ MB of memory.* \d+x\d+ would fit.* fuse=no"):
            check_recipe(recipe, about)
        assert check_recipe(replace(recipe, fuse=False), about) == ()
        assert check_recipe(replace(recipe, crop="0,0,800,600"), about) == ()


@pytest.mark.parametrize(("settings", "is_stated"), [("", False), ("mode=84x60", True), ("roi=64x48+0+0", True)])
def test_a_pi_camera_tells_what_the_choice_depends_on(fakes, settings, is_stated):
    fakes()
    with PiCamera(settings) as camera:
        assert (camera.description.memory.is_raw, camera.description.memory.is_size_stated) == (True, is_stated)
        shot = Store(Path("shots")).save(camera.burst(2))
    assert [frames.is_raw for frames in workload_of(find_inputs([shot]).frames).cameras] == [True]


@given(st.integers(200, 5000), st.integers(200, 4000), st.booleans(), st.integers(120 * MB, 900 * MB))
def test_a_chosen_part_is_central_and_fits(width, height, is_raw, free):
    about = Description("sim:", (width, height), memory=CaptureMemory(is_raw=is_raw))
    free = max(free, footprint.Workload([footprint.FrameShape((width, height), (640, 512), is_raw)]).need)
    ((left, top, *size),) = fitting.fitted_crops(about, (), free) or [(0, 0, width, height)]
    assert footprint.Workload([footprint.FrameShape((width, height), size, is_raw)]).need <= free
    assert left % 2 == top % 2 == 0
    assert 0 <= width - size[0] - 2 * left < 32 and 0 <= height - size[1] - 2 * top < 32


@pytest.mark.parametrize(("taken", "memory"), [(0, 240), (3, 240), (11, 240), (14, 216), (35, 216), (50, 194.4)])
def test_small_changes_of_the_free_memory_leave_the_plan_alone(board, taken, memory):
    board(ZERO, taken * MB)
    assert fitting.memory_for_shots() == pytest.approx(memory * MB)


def test_the_daemon_tells_of_the_part_and_keeps_it_and_stores_whole_frames(appliance, board):
    parts = appliance()
    status = parts.status()
    assert status["state"] == "ready"
    assert status["cameras"][0]["notices"][-1].endswith("fuses only the central 96x80 of 160x128.")
    for taken in (0, 100 * MB):
        board(ZERO, taken)
        shot = parts.find(parts.shutter.order(parts.config.shot, "socket").result())
        assert json.loads((shot / "job.json").read_text())["fusing"]["crop"] == "32,16,96,80"
        assert find_inputs([shot]).size == (160, 128)


def test_the_daemon_is_not_ready_for_a_shot_that_it_cannot_fuse_and_takes_none(appliance, srcam):
    parts = appliance("crop = '0,0,160,120'")
    assert (parts.state, "MB of memory" in parts.status()["problems"]["settings"]) == ("error", True)
    with pytest.raises(RefusedError, match="MB of memory"):
        parts.shutter.order(parts.config.shot, "socket").result()
    assert parts.store.ids() == []
    kept = parts.shutter.order(replace(parts.config.shot, fuse=False), "socket").result()
    assert parts.store.ids() == [kept]
    status, _, err = srcam("serve", "--check", "--config", "srcam.toml")
    assert (status, "96x80 would fit" in err) == (2, True)


def test_the_status_tells_serve_check_what_each_camera_holds(appliance):
    parts = appliance()
    (camera,) = json.loads(json.dumps(parts.status()))["cameras"]
    memory = CaptureMemory(60 * MB, is_raw=True, is_size_stated=True)
    assert preflight._described(camera).memory == parts.camera.description.memory
    assert preflight._described(camera | {"memory": asdict(memory)}).memory == memory


def test_the_camera_makes_way_for_the_compiler_whose_process_is_then_replaced(appliance, monkeypatch):
    parts, compiled, workers = appliance(), threading.Event(), []

    class Worker:
        is_alive = True

        def __init__(self, *_, **__):
            workers.append(self)

        def ask(self, *_):
            if not compiled.is_set():
                yield compiling.NEEDS_ALL_MEMORY
                compiled.wait()

        def stop(self, gently=False):
            self.is_alive = False

        kill = stop

    monkeypatch.setattr(job_queue, "Helper", Worker)
    parts.health.start("fusing", parts.jobs.run)
    eventually(lambda: "compiled" in parts.status()["problems"].get("camera", ""))
    with pytest.raises(RefusedError, match="kernels are compiled"):
        parts.shutter.order(parts.config.shot, "socket").result()
    assert (parts.state, parts.camera.description) == ("error", None)
    compiled.set()
    eventually(lambda: parts.state == "ready")
    assert parts.camera.description and not workers[0].is_alive


def test_a_batch_on_a_zero_counts_memory_as_a_single_job_does(board, monkeypatch):
    board(ZERO)
    worker = Mock(is_alive=False, **{"ask.return_value": [{}]})
    monkeypatch.setattr(local, "Helper", lambda *_, **__: worker)
    for stated in (None, 400 * MB):
        local.Processes(None, stated).develop(Path(), Job(()), Selection(), 3_000_000)
    assert [call.args[1][1].max_memory for call in worker.ask.call_args_list] == [None, 400 * MB]


def test_shoot_fuses_a_part_and_says_so_and_another_computer_fuses_all(srcam, board, dear_pixels):
    board(ZERO)
    options = ["--method", "fast", "--report", "report.json"]
    status, _, err = srcam("shoot", "--camera", SIMULATED, "--frames", 3, *options)
    assert (status, "only the central 128x112 of the frames' 160x128" in err) == (0, True)
    report = json.loads(Path("report.json").read_text())
    assert report["size"] == [256, 224]
    assert "cropped-for-memory" in [warning["code"] for warning in report["warnings"]]
    board(4000 * MB)
    status, _, err = srcam("fuse", *Path("shots").glob("2*"), "-o", "all.png", *options)
    assert (status, "memory" in err, json.loads(Path("report.json").read_text())["size"]) == (0, False, [320, 256])


@pytest.mark.parametrize(("size", "options"), [(110 * MB, []), (4000 * MB, ["--max-memory", "100"])])
def test_shoot_refuses_for_memory_before_it_takes_the_shot(srcam, board, size, options):
    board(size)
    status, _, err = srcam("shoot", "--camera", SIMULATED, *options)
    assert (status, "MB of memory" in err, Path("shots").exists()) == (2, True, False)


def test_an_accepted_shot_is_not_refused_while_memory_is_short_for_a_moment(board, folder):
    board(ZERO, taken=200 * MB)
    job = Job((Path("out.png"),), method="fast")
    with pytest.raises(InputError, match="only 40 are free"):
        run.develop([folder], job)
    assert all(frame["used"] for frame in run.develop([folder], job, is_accepted=True)["frames"])


def test_the_limit_of_a_first_version_control_group_counts_without_its_file_pages(tmp_path, monkeypatch):
    (group := tmp_path / "memory" / "box" / "job").mkdir(parents=True)
    (tmp_path / "own").write_text("5:cpu:/other\n4:memory:/box/job\n0::/\n")
    for place, limit in ((group, 2**63 - 4096), (group.parent, ZERO)):
        (place / "memory.limit_in_bytes").write_text(f"{limit}\n")
        (place / "memory.stat").write_text("rss 1\ntotal_cache 150000000\ntotal_rss 30000000\ntotal_shmem 6000000\n")
    monkeypatch.setattr(machine, "OWN_GROUP", tmp_path / "own")
    monkeypatch.setattr(machine, "GROUPS", tmp_path)
    assert (machine.memory_size(), machine.available_memory()) == (ZERO, 204 * MB)


def test_frames_are_not_spilled_into_a_folder_that_is_memory(tmp_path, monkeypatch):
    if not os.access(shared := Path("/dev/shm"), os.W_OK) or machine.is_in_memory(tmp_path):
        pytest.skip("it needs a folder in memory, and one on a disk")
    monkeypatch.setattr(spill_store, "ON_DISK", tmp_path)
    with closing(spill_store.SpillStore(shared, 0)) as spill:
        spill.keep(np.ones(9))
        assert os.fstat(spill._file.fileno()).st_dev == tmp_path.stat().st_dev


@pytest.mark.parametrize(("free", "most_waiting"), [(1000 * MB, 12), (60 * MB, 5), (20 * MB, 1)])
def test_frames_wait_for_the_disk_only_as_far_as_the_memory_allows(monkeypatch, free, most_waiting):
    waiting, counts = [], []
    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: 0, sleep=lambda _: waiting.pop()))
    monkeypatch.setattr(machine, "available_memory", lambda: free - 6 * MB * len(waiting))

    def captures():
        for _ in range(12):
            waiting.append(capture := Capture(Picture(np.broadcast_to(np.uint16(0), (1500, 2000))), {}))
            yield capture

    for _ in pacing.paced(captures(), lambda: None):
        counts.append(len(waiting))
    assert (len(counts), max(counts)) == (12, most_waiting)


def test_a_pi_camera_leaves_gaps_when_no_memory_comes_free(fakes, monkeypatch):
    fakes()
    with PiCamera("") as camera:
        monkeypatch.setattr(machine, "available_memory", lambda: 0)
        monkeypatch.setattr(pacing, "_SLOWEST_DISK", 2 * math.prod(camera.description.size) / 0.1)
        monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: next(ticks) / 50, sleep=time.sleep))
        ticks = iter(range(10**6))  # The clock moves only when it is read, once for each frame that is offered.
        assert [bool(capture.keys.get("dropped")) for capture in camera.burst(3)] == [False, True, True]


@pytest.mark.parametrize("xmp", [None, "<broken"])
def test_a_decoded_frame_is_freed_without_a_garbage_collection(xmp):
    (texts := PngInfo()).add_itxt("XML:com.adobe.xmp", xmp or "")
    Image.new("RGB", (32, 32)).save("frame.png", pnginfo=texts if xmp else None)
    gc.disable()
    try:
        pixels = weakref.ref(read_page(find_inputs([Path("frame.png")]).frames[0].page).pixels)
        assert pixels() is None
    finally:
        gc.enable()


def test_a_cached_kernel_loads_without_the_compiler():
    script = "import sys; from srcapture.develop.run import _load_core; _load_core(); print(*sys.modules)"
    run._load_core()
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[2], text=True).split()
    assert "srcore.model.tone" in loaded and "numba.np.linalg" not in loaded
