import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from srcapture.batch.bursts import named_bursts
from srcapture.calibration.files import own_calibration
from srcapture.formats.crops import parse_crops
from srcore import InputError
from tests.rigs import eventually
from tests.rigs.daemon import SRCAM, free_port


def made(folder="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("*.png")}


def copies(folder, count):
    return [shutil.copytree(folder, Path("day", f"b{n}")) for n in range(count)]


def descendants(pid):
    children = [int(n) for path in Path(f"/proc/{pid}/task").glob("*/children") for n in path.read_text().split()]
    return [*children, *(n for child in children for n in descendants(child))]


def test_a_bad_burst_stops_no_other_and_a_second_run_does_only_what_is_left(srcam, folder):
    bursts = copies(folder, 3)
    for frame in bursts[1].iterdir():
        frame.write_bytes(b"rubbish")
    status, out, err = srcam("batch", "day", "nowhere", "-o", "out", "--method", "fast")
    assert (status, sorted(first := made())) == (2, ["b0.png", "b2.png"])
    assert "b1 failed" in err and "nowhere failed" in err and "[4/4]" in out
    srcam("fuse", folder, "-o", "alone.png", "--method", "fast")
    assert Path("alone.png").read_bytes() == Path("out/b0.png").read_bytes()

    shutil.copytree(folder, bursts[1], dirs_exist_ok=True)
    (bursts[2] / "3.png").unlink()
    status, out, _ = srcam("batch", "day", "-o", "out", "--method", "fast", "--jobs", 1)
    assert (status, "Fused: 2. Done before: 1." in out, made()["b0.png"]) == (0, True, first["b0.png"])
    assert "Fused: 0." in srcam("batch", *bursts, "-o", "out", "--method", "fast", "--scale", 2)[1]
    assert "Fused: 1." in srcam("batch", bursts[0], "-o", "out", "--method", "fast", "--scale", 1)[1]


def test_a_store_is_fused_as_each_shot_was_asked_for(srcam, daemon):
    served = daemon(shot="frames = 3\nfuse = false\nmethod = 'fast'").start()
    names = [served.shoot(options) for options in ("scale=3", "crop=0,0,32,32 picture=jpg")]
    assert srcam("batch", served.store, "-o", served.store / "out", "--jobs", 1)[0] == 0
    sizes = [Image.open(served.store / "out" / name).size for name in (f"{names[0]}.png", f"{names[1]}.jpg")]
    assert (sizes, list(served.store.glob("*/picture.*"))) == ([(288, 192), (64, 64)], [])


def test_it_outlives_a_killed_process_and_resumes_after_its_own_death(srcam, folder):
    copies(folder, 12)
    words = ["batch", "day", "-o", "out", "--jobs", "1"]
    with subprocess.Popen([*SRCAM, *words], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as batch:
        os.kill(eventually(lambda: descendants(batch.pid))[0], signal.SIGKILL)
        eventually(Path("out/b1.report.json").exists)
        batch.kill()
        assert b"failed" not in batch.stderr.read()
    first = made()
    assert srcam(*words)[0] == 0
    assert (len(made()), made()["b0.png"]) == (12, first["b0.png"])


def test_bursts_of_one_name_stay_apart():
    for name in ("a/x", "b/X", "a/y", "c/a/x", "out"):
        Path(name).mkdir(parents=True)
    Path("a/clip.avi").touch()
    found = named_bursts([Path("a"), Path("b/X"), Path("a/y/../y")], Path("out"))
    assert sorted(found) == ["a-x", "b-X", "clip", "y"]
    with pytest.raises(InputError, match="would both give a-x"):
        named_bursts([Path("a/x"), Path("c/a/x")], Path("out"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--jobs 0", "--jobs"),
        ("--scale 9", "scale"),
        ("-o burst/0.png", "Cannot make"),
        ("--scheduler what://x", "tcp://"),
    ],
)
def test_a_wrong_request_is_refused_at_once(srcam, folder, words, cause):
    status, _, err = srcam("batch", folder, "-o", "out", *words.split())
    assert (status, cause in err) == (2, True)


@given(st.lists(st.none() | st.tuples(*[st.integers(0, 20_000)] * 4), min_size=1, max_size=4), st.text("0123,/ al-"))
def test_crops_are_read_back_or_refused(crops, text):
    assert parse_crops("/".join(",".join(map(str, crop)) if crop else "all" for crop in crops)) == tuple(crops)
    with suppress(ValueError):
        assert len(parse_crops(text)) == text.count("/") + 1


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers. Where that is allowed, they cannot see the test's folder."""
    home, port, processes = tmp_path_factory.mktemp("cluster"), free_port(), []
    hide = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', Path.cwd()]
    hide *= not subprocess.run([*hide, "true"], capture_output=True, check=False).returncode
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", f"tcp://127.0.0.1:{port}", "--nthreads", "1", "--no-nanny", "--local-directory"]
    scratches = [home / "first", home / "second"]
    for words in (["scheduler", "--port", str(port)], *([*worker, scratch] for scratch in scratches)):
        command, elsewhere = [*hide, sys.executable, "-m", "dask", *words, *common], {"SRCAM_CALIBRATION": str(home)}
        processes.append(subprocess.Popen(command, cwd=home, env=os.environ | elsewhere, stderr=subprocess.DEVNULL))
    yield f"tcp://127.0.0.1:{port}", dict(zip(scratches, processes[1:], strict=True))
    for process in processes:
        process.kill()
        process.wait()


def holds_a_burst(scratch):
    return any(Path(folder).name == "burst" and files for folder, _, files in os.walk(scratch))


def test_a_cluster_gives_the_same_pictures_although_a_worker_is_killed(srcam, folder, cluster):
    address, workers = cluster
    own_calibration("mine", "128x96 colour").save("blur", {"sigma": 0.6})
    Path(copies(folder, 6)[2], "1.png").write_bytes(b"rubbish")
    for frame in Path("day/b5").iterdir():
        frame.write_bytes(frame.read_bytes()[:200])
    words = ["batch", "day", "--camera", "mine", "-o"]
    with subprocess.Popen([*SRCAM, *words, "out", "--scheduler", address], stderr=subprocess.PIPE, text=True) as batch:
        eventually(lambda: next((worker for scratch, worker in workers.items() if holds_a_burst(scratch)), None)).kill()
        said = batch.stderr.read()
    assert (batch.returncode, len(made())) == (2, 5), said
    assert "b5 failed: day/b5/0.png cannot be read" in said
    srcam(*words, "here")
    for name in made():
        assert np.array_equal(*(Image.open(Path(place, name)) for place in ("out", "here")))
    there, here = (json.loads(Path(place, "b2.report.json").read_text()) | {"seconds": 0} for place in ("out", "here"))
    assert (there, there["blur"]) == (here, 0.6)
