"""Working within a limit, and writing band by band. benchmarks/memory.py measures the peaks."""

import errno
import itertools
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from srcapture import footprint, machine
from srcapture.cli import board
from srcapture.develop import run, surroundings, warm_up
from srcapture.formats.atomic import DiskFullError, replacing
from srcapture.formats.encoders import Header
from srcapture.formats.spill_store import SpillStore
from srcapture.formats.write import integer_bits, result_writer
from srcapture.processes.parent import Helper
from srcore import Burst
from srcore.compute.progress import Tracker
from srcore.compute.resources import ResourceLimits, within_limits
from srcore.methods.catalogue import Choices
from srcore.pipeline.run import plan_picture

ROOT = Path(__file__).parents[2]


def whole(size):
    return footprint.Workload([footprint.FrameShape(size, size)])


def names():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize("method", ["auto", "fast"])
@pytest.mark.parametrize("kind", ["colour", "bayer", "jpeg", "bent"])
def test_the_least_memory_gives_the_same_picture(srcam, monkeypatch, kind, method):
    (burst := Path("burst")).mkdir()
    warm_up.write_burst(burst, kind, (256, 192), 6)
    assert srcam("fuse", burst, "-o", "free.tif", "--method", method)[0] == 0
    monkeypatch.setattr(surroundings, "shares_for", lambda *_: footprint.Shares(1, 4_000_000, 0))
    assert srcam("fuse", burst, "-o", "tight.tif", "--method", method)[0] == 0
    difference = np.atleast_3d(np.abs(tifffile.imread("free.tif") / 257 - tifffile.imread("tight.tif") / 257))
    assert 0 < max(difference.mean((0, 2)).max(), difference.mean((1, 2)).max()) < 1  # no row or column stands out
    assert names() == ["burst", "free.tif", "tight.tif"]


def test_less_memory_means_smaller_tiles_and_bands_that_make_up_the_picture(colour_frames):
    counts = []
    for limit in (None, 3_000_000):
        with within_limits(ResourceLimits(tile_memory=limit)):
            plan = plan_picture(Burst(colour_frames), Choices(3, "fast", 0), Tracker())
        assert np.array_equal(np.vstack(list(plan.bands())), plan.image())
        counts.append(len(plan.source.tiles))
    assert counts[1] > 3 * counts[0]


@pytest.mark.parametrize("amount", ["100", "100MB", "0.1G", "95.4 MiB"])
def test_a_job_that_cannot_fit_is_refused_before_anything_is_read(srcam, folder, monkeypatch, amount):
    monkeypatch.setattr(run, "load_pictures", None)
    status, _, err = srcam("fuse", folder, "-o", "out.png", "--max-memory", amount)
    assert (status, "MB of memory, and --max-memory allows 100." in err) == (2, True)
    assert names() == ["burst"]


@pytest.mark.parametrize("amount", ["0", "lots", "-5", "1e9", "3T"])
def test_an_amount_of_memory_must_be_one(srcam, folder, amount):
    status, _, err = srcam("fuse", folder, "-o", "out.png", f"--max-memory={amount}")
    assert (status, "no amount of memory" in err) == (2, True)


def test_the_default_limit_is_what_the_control_group_has_left(tmp_path, monkeypatch):
    (group := tmp_path / "system.slice" / "srcam.service").mkdir(parents=True)
    (tmp_path / "own").write_text("0::/system.slice/srcam.service\n")
    for place, limit in ((group, "max"), (group.parent, "90000000")):
        (place / "memory.max").write_text(f"{limit}\n")
        (place / "memory.stat").write_text("anon 20000000\nfile 50000000\nshmem 1000000\n")
    monkeypatch.setattr(machine, "OWN_GROUP", tmp_path / "own")
    monkeypatch.setattr(machine, "GROUPS", tmp_path)
    assert machine.available_memory() == 69_000_000


@given(st.integers(16, 8000), st.integers(16, 8000), st.floats(1, 20))
def test_the_shares_never_exceed_the_limit(width, height, factor):
    limit = int(factor * footprint.least_memory(width * height))
    shares = footprint.shares_for(whole((width, height)), limit)
    assert shares.frame_threads >= 1 and shares.resident >= 0 and shares.tile_memory > 0
    assert shares.resident + footprint.least_memory(width * height) <= limit
    assert footprint.largest_frame(limit, is_raw=False) >= width * height


def test_by_default_large_frames_go_to_the_spill_store_and_few_are_registered_at_once(monkeypatch):
    monkeypatch.setattr(machine, "available_memory", lambda: 8_000_000_000)
    monkeypatch.setattr(machine, "core_count", lambda: 4)
    large, small = (footprint.shares_for(whole(size), None) for size in ((4056, 3040), (1920, 1080)))
    assert (large.frame_threads, large.resident, small.frame_threads) == (2, 0, 4) and small.resident > 0
    assert footprint.shares_for(whole((4056, 3040)), 8_000_000_000).frame_threads == 4


def test_a_worker_keeps_a_fair_share_of_the_processor():
    script = "import os; from srcapture.processes.child import give_way; give_way(); print(os.nice(0))"
    assert int(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT)) == max(os.nice(0), 0)


@pytest.mark.parametrize(("kind", "channels", "is_mosaic"), [("uint8", 3, False), ("uint16", 1, True)])
def test_a_helper_can_compile_ahead(kind, channels, is_mosaic):
    helper = Helper("srcapture.develop.fuser", silent=False)
    try:
        assert list(helper.ask("compile", (kind, channels, is_mosaic), 600)) == []
    finally:
        helper.stop(gently=False)


def test_a_worker_gives_back_what_its_threads_have_freed():
    script = """
import threading
from srcapture import machine
from srcapture.processes.child import give_way
give_way()
bytearray(30_000_000)  # from now on, glibc keeps smaller blocks
before = machine.own_memory()
(thread := threading.Thread(target=bytearray, args=[20_000_000])).start()
thread.join()
machine.release_memory()
print(machine.own_memory() - before)
"""
    assert int(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT)) < 5_000_000


def test_the_spill_store_gives_back_what_it_was_given(tmp_path):
    random = np.random.default_rng(0)
    arrays = [random.integers(0, 999, shape, np.uint16) for shape in ((9, 9), (3000, 3001), (3000, 3001, 2), (5, 7))]
    arrays[1].flags.writeable = False
    with closing(SpillStore(tmp_path, 200)) as spill:
        kept = [spill.keep(array) for array in arrays]
    assert [a is b for a, b in zip(arrays, kept, strict=True)] == [True, False, False, False]
    for before, after in zip(arrays, kept, strict=True):
        assert np.array_equal(before, after) and before.flags.writeable == after.flags.writeable
    assert list(tmp_path.iterdir()) == []


def test_a_row_of_each_of_many_spilled_frames_maps_little_memory(tmp_path):
    with closing(SpillStore(tmp_path, 0)) as spill:
        frames = [spill.keep(np.ones((1000, 4000), np.uint8)) for _ in range(16)]
    before = machine.mapped_memory()
    assert sum(int(frame[500].sum()) for frame in frames) == 16 * 4000
    assert machine.mapped_memory() - before < 16 * 400_000


def test_a_full_disk_under_the_spill_store_is_named(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "ftruncate", full)
    with pytest.raises(DiskFullError, match="No space left"):
        SpillStore(tmp_path, 0).keep(np.ones(9))


@pytest.mark.parametrize(("suffix", "deep"), [("png", False), ("png", True), ("tif", True), ("jpg", False)])
@given(st.lists(st.integers(1, 150), min_size=1, max_size=9), st.integers(1, 70), st.sampled_from([(), (3,)]))
def test_bands_of_any_height_make_one_picture(suffix, deep, heights, width, channels):
    image, path = np.random.default_rng(0).random((sum(heights), width, *channels), np.float32), Path(f"out.{suffix}")
    with result_writer(path, Header(image.shape, integer_bits(path, deep=deep))) as write:
        for top, bottom in itertools.pairwise([0, *itertools.accumulate(heights)]):
            write(image[top:bottom])
    wanted = (image * np.float32(65535 if deep else 255) + np.float32(0.5)).astype(np.uint16 if deep else np.uint8)
    if suffix == "jpg":
        Image.fromarray(wanted).save("whole.jpg", quality=95, subsampling="4:4:4")
        assert np.array_equal(Image.open(path), Image.open("whole.jpg"))
    else:
        found = tifffile.imread(path) if suffix == "tif" else imagecodecs.png_decode(path.read_bytes())
        assert np.array_equal(found.reshape(wanted.shape), wanted)


@pytest.mark.parametrize("nameless", [True, False])
def test_a_file_appears_only_once_it_is_whole(monkeypatch, nameless):
    if not nameless:  # as on a memory card with FAT
        monkeypatch.setattr(os, "O_TMPFILE", os.O_DIRECTORY)
    with replacing(Path("out.png")) as file:
        file.write(b"whole")
        assert "out.png" not in names()
    assert (names(), Path("out.png").read_bytes()) == (["out.png"], b"whole")


def test_after_the_warm_ups_no_kind_of_job_compiles():
    """Loading a kernel from the cache counts too, so it does not matter what other tests have left there."""
    script = ROOT / "tests/rigs/every_kind.py"
    done = subprocess.run([sys.executable, script], env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True)
    assert (done.returncode, done.stdout.decode().split()) == (0, []), done.stderr.decode()


def test_the_benchmark_times_both_methods(srcam, fakes, monkeypatch):
    fakes()
    monkeypatch.setattr(board, "SIZE", (300, 200))
    monkeypatch.delattr("_multiprocessing.SemLock")  # the chroot of an image that is being built has no /dev/shm
    status, out, _ = srcam("doctor", "--benchmark")
    assert status == 0
    timed = [line.split()[:2] for line in out.splitlines() if "register" in line]
    assert timed == [[kind, method] for kind in ("colour", "bayer") for method in ("fast", "auto")]
