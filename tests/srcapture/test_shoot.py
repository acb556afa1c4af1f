import json
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from srcapture.cameras.camera import Capture
from srcapture.formats.picture import Picture
from srcapture.store.maintenance import recover
from srcapture.store.shots import Store

CAPTURE = Capture(Picture(np.zeros((16, 16), np.uint8)), {})


def test_a_shot_is_stored_fused_and_can_be_fused_again(srcam):
    status, _, err = srcam("shoot", "--camera", "sim:width=160,height=120", "--frames", 5, "-o", "shot.png")
    assert status == 0
    assert "simulated" in err
    (shot,) = Path("shots").iterdir()
    assert {p.name for p in shot.iterdir()} == {
        *(f"00{k}.png" for k in range(5)),
        "burst.json",
        "picture.png",
        "report.json",
    }
    assert json.loads((shot / "burst.json").read_text())["frames"][0]["camera"] == "sim:"
    assert Image.open("shot.png").size == (320, 240)
    assert srcam("fuse", shot, "-o", "again.png")[0] == 0
    assert Path("again.png").read_bytes() == Path("shot.png").read_bytes() == (shot / "picture.png").read_bytes()


def test_a_replay_is_stored_without_loss(srcam, folder):
    assert srcam("shoot", "--camera", "replay:burst", "--store", "a/b", "--method", "fast")[0] == 0
    (shot,) = Path("a/b").iterdir()
    assert np.array_equal(Image.open(shot / "003.png"), Image.open(folder / "3.png"))


def test_a_camera_on_a_tripod_is_noticed(srcam):
    assert "no new detail" in srcam("shoot", "--camera", "sim:width=160,height=120,shake=0", "--frames", 4)[2]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "--camera sim:"),
        ("--camera pi:3", "no camera pi:3"),
        ("--camera usb:7", "no camera at"),
        ("--camera webcam", "names no camera"),
        ("--camera sim:shak=1", "no setting 'shak'"),
        ("--camera sim:width=1e9", "width of sim:"),
        ("--camera sim:width=32,height=32 --frames 0", "--frames"),
        ("--camera sim: --scale 9", "scale"),
        ("--camera replay:", "needs a folder"),
        ("--camera replay:burst --frames 9", "only 4 frames"),
        ("--camera replay:burst -o burst/0.png", "never overwritten"),
        ("--camera replay:burst --store burst/0.png", "Cannot keep shots"),
    ],
)
def test_a_wrong_request_takes_no_shot(srcam, folder, fakes, words, cause):
    fakes(pi=[], usb=False)
    status, _, err = srcam("shoot", *words.split())
    assert status == 2
    assert cause in err
    assert not Path("shots").exists()


def test_ids_sort_by_order_of_taking_when_the_clock_jumps_back():
    store = Store(Path("shots"))
    ids = [store.save([CAPTURE], datetime(year, 1, 2, tzinfo=UTC)).name for year in (2026, 1970, 1970, 2027)]
    assert ids == ["20260102-000000-000", "20260102-000000-001", "20260102-000000-002", "20270102-000000-000"]


def test_shots_at_one_moment_get_their_own_folders():
    now = datetime.now(UTC)
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: Store(Path("shots")).save([CAPTURE], now), range(16)))) == 16


def test_a_broken_off_burst_is_no_shot_but_keeps_its_frames():
    def failing():
        yield CAPTURE
        raise OSError("unplugged")

    with pytest.raises(OSError, match="unplugged"):
        Store(Path("shots")).save(failing())
    (draft,) = Path("shots").iterdir()
    assert draft.name.startswith(".unfinished-")
    assert (draft / "000.png").exists()


def test_ids_stay_unique_when_the_shots_were_moved_away_and_the_clock_has_jumped_back():
    first = Store(Path("shots")).save([CAPTURE], datetime(2026, 1, 2, tzinfo=UTC)).rename("moved")
    if not os.listxattr("shots"):
        pytest.skip("this file system has no attributes")
    assert first.exists()
    assert Store(Path("shots")).save([CAPTURE], datetime(1970, 1, 2, tzinfo=UTC)).name == "20260102-000000-001"


def test_every_file_and_folder_is_flushed_before_the_shot_appears_and_the_store_after(monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda file: flushed.append((os.fstat(file).st_ino, any(Path().glob("shots/2*")))))
    shot = Store(Path("shots")).save([CAPTURE, CAPTURE], job={})
    assert {(path.stat().st_ino, False) for path in (Path(), shot, *shot.iterdir())} <= set(flushed)
    assert flushed[-1] == (shot.parent.stat().st_ino, True)


def test_recovery_leaves_alone_a_burst_that_is_being_written():
    store = Store(Path("shots"))

    def captures():
        yield CAPTURE
        assert recover(store) == []
        yield CAPTURE

    assert len(list(store.save(captures()).glob("*.png"))) == 2
