"""No burst's picture replaces another's, and each burst finds its own again."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from srcapture.batch.names import Names
from srcapture.batch.origin import origin_of
from srcapture.batch.task import Task
from srcapture.cli import batch as command
from srcapture.develop.run import develop
from srcore.errors import SrcamError


class InProcess:
    """Stands in for the helper processes, each of which takes a second or two to start."""

    def capacity(self, pixels):
        return 1

    def fuse(self, task):
        return develop([task.burst], task.job, None, task.selection)

    def close(self):
        pass


@pytest.fixture
def batch(srcam, monkeypatch):
    """Runs a batch into `out`, and gives its last line."""
    monkeypatch.setattr(command, "_executor", lambda *_: InProcess())

    def run(words, status=0):
        found, out, err = srcam("batch", "-o", "out", "--method", "fast", "--scale", 1, *words.split())
        assert found == status, err
        return err if status else out.splitlines()[-1]

    return run


@pytest.fixture
def burst(frames):
    """Writes frames that have the same names, sizes and times in every burst, and a scene for each number."""

    def write(path, scene):
        Path(path).mkdir(parents=True, exist_ok=True)
        for number, frame in enumerate(frames[:5]):
            Image.fromarray(frame[:48, 16 * scene :][:, :48]).save(file := Path(path, f"{number}.pgm"))
            os.utime(file, (1e9, 1e9))

    return write


def pictures():
    return {path.name: path.read_bytes() for path in Path("out").iterdir() if path.suffix != ".json"}


def test_two_days_give_two_pictures_and_each_is_done_and_remade_under_its_own_name(batch, burst):
    for day in (1, 2):
        burst(f"day{day}/burst1", day)
    batch("day1")
    first = pictures()
    batch("day2 --overwrite")
    both = pictures()
    assert (sorted(both), both["burst1.png"]) == (["burst1-2.png", "burst1.png"], first["burst1.png"])
    assert both["burst1-2.png"] != both["burst1.png"]
    assert [batch(day) for day in ("day1", "day2")] == ["Fused: 0. Done before: 1. Failed: 0."] * 2
    assert ("Fused: 1." in batch("day2 --again"), sorted(pictures())) == (True, sorted(both))
    batch("day2 --scale 2")
    assert (pictures()["burst1.png"], Image.open("out/burst1-2.png").size) == (first["burst1.png"], (96, 96))
    for path in Path("out").glob("burst1.*"):
        path.unlink()
    assert "Done before: 1." in batch("day2 --scale 2")


def test_another_card_at_the_same_path_is_another_burst(batch, burst):
    for scene in (1, 2, 3, 2):
        burst("card/burst1", scene)
        last = batch("card")
    assert (len(set(pictures().values())), "Done before: 1." in last) == (3, True)


def test_a_burst_keeps_its_name_when_it_is_moved_and_loses_or_gains_frames(batch, burst):
    burst("day/b", 1)
    Path("day/b/4.pgm").rename("spare.pgm")
    batch("day")
    Path("day").rename("archive")
    assert "Done before: 1." in batch("archive")
    Path("archive/b/0.pgm").unlink()
    Path("spare.pgm").rename("archive/b/4.pgm")
    assert ("Fused: 1." in batch("archive/b"), list(pictures())) == (True, ["b.png"])
    assert json.loads(Path("out/b.report.json").read_text())["burst"]["path"] == str(Path("archive/b").absolute())


def test_a_copy_is_the_same_burst_and_a_selection_is_another(batch, burst):
    burst("all/b", 1)
    batch("all")
    shutil.copytree("all", "best")
    assert "Done before: 1." in batch("best")
    Path("best/b/0.pgm").unlink()
    batch("best")
    assert (sorted(pictures()), "Done before: 1." in batch("all")) == (["b-2.png", "b.png"], True)


def test_a_numbered_name_is_not_that_of_another_burst_of_the_batch(batch, burst):
    for scene, path in enumerate(("one/b", "two/b", "two/b-2")):
        burst(path, scene)
    batch("one")
    batch("two")
    assert sorted(pictures()) == ["b-2.png", "b-3.png", "b.png"]


@pytest.mark.parametrize("name", ["garden.jpg", "garden.report.json"])
def test_a_users_file_stops_only_its_burst_until_overwrite_is_given(batch, burst, name):
    burst("out/garden", 1)
    burst("out/house", 2)
    Image.new("L", (32, 32)).save(mine := Path("out", name), "JPEG")
    before = mine.read_bytes()
    err = batch("out/garden out/house --picture jpg", status=2)
    assert (f"{name} exists" in err, "Fused: 1." in err, mine.read_bytes()) == (True, True, before)
    assert not list(Path("out").glob(".*"))
    batch("out/garden --picture jpg --overwrite")
    assert Image.open("out/garden.jpg").size == (48, 48)


def test_a_retouched_picture_counts_as_done_and_is_not_remade_unasked(batch, burst):
    burst("b", 1)
    batch("b")
    Image.fromarray(255 - np.asarray(Image.open("out/b.png"))).save("out/b.png")
    retouched = pictures()
    batch("b --again", status=2)
    assert ("Done before: 1." in batch("b"), pictures()) == (True, retouched)


def test_a_picture_of_unknown_origin_is_kept(srcam, batch, burst):
    burst("b", 1)
    Path("out").mkdir()
    srcam("fuse", "b", "-o", "out/b.tif", "--method", "fast")
    before = pictures()
    batch("b")
    batch("b --picture tif")
    assert (sorted(pictures()), pictures()["b.tif"]) == (["b-2.png", "b-2.tif", "b.tif"], before["b.tif"])


def test_a_report_without_its_burst_vouches_only_by_its_digest(batch, burst):
    burst("b", 1)

    def forget_the_burst():
        report = json.loads((path := Path("out/b.report.json")).read_text())
        del report["burst"]
        path.unlink()
        path.write_text(json.dumps(report))

    batch("b")
    forget_the_burst()
    assert "Done before: 1." in batch("b")
    assert ("Fused: 1." in batch("b --again"), list(old := pictures())) == (True, ["b.png"])
    forget_the_burst()
    batch("b --scale 2")
    assert (sorted(pictures()), pictures()["b.png"]) == (["b-2.png", "b.png"], old["b.png"])


def test_a_picture_whose_report_was_not_written_is_remade_under_its_name(batch, burst, monkeypatch):
    def fail(*_):
        raise SrcamError("The disk is full.")

    for day in (1, 2):
        burst(f"day{day}/b", day)
    with monkeypatch.context() as patch:
        patch.setattr(Task, "finish", fail)
        batch("day1", status=1)
    first = pictures()["b.png"]
    batch("day2")
    batch("day1")
    assert (sorted(pictures()), pictures()["b.png"]) == (["b-2.png", "b.png"], first)


def test_two_batches_at_one_time_take_different_names(burst):
    Path("out").mkdir()
    batches, given = [Names(Path("out"), ["b"]) for _ in range(2)], []
    for day, names in enumerate(batches):
        burst(folder := Path(f"day{day}/b"), day)
        given.append(names.name_for("b", origin_of(folder, list(folder.iterdir())), "digest"))
    for names in batches:
        names.close()
    assert (given, pictures()) == (["b", "b-2"], {})


def test_a_fingerprint_is_the_same_in_every_release():
    Path("frame").write_bytes(bytes(range(251)) * 400)
    assert origin_of(Path(), [Path("frame")]).files == {"6e5f7427bd72bdbc"}
