import errno
import io
import json
import os
import signal
from types import SimpleNamespace

import av
import pytest
from PIL import Image

from srcapture.config.load import load_config
from srcapture.daemon.appliance import Appliance
from srcapture.remote.protocol import RefusedError
from srcapture.store.shots import Store
from srcapture.web import uploads


def encoded(frame, kind="JPEG"):
    Image.fromarray(frame).save(file := io.BytesIO(), kind)
    return file.getvalue()


def video(frames):
    with av.open(file := io.BytesIO(), "w", "mp4") as container:
        stream = container.add_stream("libx264", 30, width=frames[0].shape[1], height=frames[0].shape[0])
        for frame in [*(av.VideoFrame.from_ndarray(pixels, "rgb24") for pixels in frames), None]:
            container.mux(stream.encode(frame))
    return file.getvalue()


def test_a_burst_is_kept_as_it_came_in_the_order_of_its_names_and_fused(site, colour_frames):
    names = ["IMG_10.JPG", "IMG_9.JPG", "../<b>picture.png", "Müller 1.jpeg"]
    files = {name: encoded(frame) for name, frame in zip(names, colour_frames, strict=False)}
    shot = site.settled(name := site.upload(files, piece=1000, method="fast", scale=3).json["id"])
    entries = json.loads((site.store / name / "burst.json").read_text())["frames"]
    assert [entry["original"] for entry in entries] == [names[k] for k in (2, 1, 0, 3)]
    assert {entry["original"]: (site.store / name / entry["file"]).read_bytes() for entry in entries} == files
    assert (shot["state"], shot["report"]["size"][0]) == ("done", 3 * colour_frames[0].shape[1])
    assert not list(site.store.glob(".*"))


def test_of_a_video_the_first_frames_are_fused_and_others_can_be_chosen(site, colour_frames):
    clip = {"clip.MOV": video([colour_frames[k % 4] for k in range(50)])}
    shot = site.settled(name := site.upload(clip, method="fast", reference=20).json["id"])
    assert (shot["state"], len(shot["report"]["frames"])) == ("done", 30)
    assert site.http(f"/api/shots/{name}/before.jpg").status == 200
    site.http(f"/api/shots/{name}/fuse", {"range": "45:", "reference": None})
    assert [frame["file"] for frame in site.settled(name)["report"]["frames"]][::4] == ["000.mov[45]", "000.mov[49]"]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ([], "from 1 to 100"),
        ([{"name": "a.jpg", "size": 1}] * 101, "from 1 to 100"),
        ([{"name": "a.mp4", "size": 500_000_001}], "500 MB"),
        ([{"name": "a.mp4", "size": 1}, {"name": "a.jpg", "size": 1}], "by itself"),
        ([{"name": "burst.json", "size": 1}], "no picture or video"),
        ([{"name": "a.jpg", "size": 0}], "a.jpg is empty"),
        ([{"name": "a.jpg", "size": -1}], "its name and its size"),
        (["a.jpg"], "its name and its size"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_past_a_limit_is_refused_before_its_first_byte(site, files, words):
    reply = site.http("/api/uploads", {"files": files})
    assert (reply.status, words in reply.json["message"], list(site.store.glob(".*"))) == (400, True, [])


def test_files_that_make_no_burst_are_named_as_the_sender_knows_them(site, colour_frames):
    latest, good, small = site.status()["latest"], encoded(colour_frames[0]), encoded(colour_frames[0][:32])
    assert "notes.jpg cannot be read" in site.upload({"notes.jpg": b"text"}).json["message"]
    assert "c.jpg is " in site.upload({"a.jpg": good, "c.jpg": small}).json["message"]
    assert (site.status()["latest"], list(site.store.glob(".*"))) == (latest, [])


def test_pieces_may_come_twice_but_leave_no_gap_and_a_restart_drops_them(new_site):
    site = new_site()
    path = "/api/uploads/" + site.http("/api/uploads", {"files": [{"name": "a.jpg", "size": 6}]}).json["upload"]
    pieces = [("0", 0, b"ab"), ("0", 0, b"ab"), ("0", 3, b"d"), ("0", 2, b"cdefg"), ("1", 0, b"a"), ("0", 2, b"cd")]
    replies = [site.http(f"{path}/{number}?offset={offset}", piece, "PUT") for number, offset, piece in pieces]
    assert [reply.json.get("received") for reply in replies] == [2, 2, None, None, None, 4]
    assert "Only 4 of the 6 bytes of a.jpg" in site.http(path, {}).json["message"]
    site.stop(signal.SIGKILL)
    assert (site.start().http(path, {}).status, list(site.store.iterdir())) == (404, [])


@pytest.fixture
def receiver(tmp_path):
    (tmp_path / "a.toml").touch()
    (store := Store(tmp_path / "shots")).create()
    return uploads.Uploads(Appliance(load_config(tmp_path / "a.toml"), store), SimpleNamespace())


def test_uploads_are_few_at_once_and_idle_ones_make_way(receiver, tmp_path, monkeypatch):
    listed = [{"name": "a.jpg", "size": 6}]
    for _ in range(4):
        receiver.begin(listed)
    receiver.drop_idle()
    with pytest.raises(Exception, match="4 uploads"):
        receiver.begin(listed)
    monkeypatch.setattr(uploads, "_IDLE_SECONDS", 0)
    receiver.drop_idle()
    key = receiver.begin(listed)
    assert [path.name for path in (tmp_path / "shots").iterdir()] == [f".uploading-{key}"]


@pytest.mark.parametrize(("number", "code"), [(errno.ENOSPC, "disk-full"), (errno.EIO, "store")])
@pytest.mark.parametrize("failing", ["mkdir", "fsync"])
def test_a_disk_that_fails_during_an_upload_is_named_as_the_cause(receiver, monkeypatch, failing, number, code):
    real = getattr(os, failing)

    def fail(target, *arguments):
        if failing == "mkdir" and ".uploading" not in str(target):
            return real(target, *arguments)
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, failing, fail)
    with pytest.raises(RefusedError, match=os.strerror(number)) as refused:
        receiver.receive(receiver.begin([{"name": "a.jpg", "size": 2}]), 0, 0, b"ab")
    assert refused.value.code == code
