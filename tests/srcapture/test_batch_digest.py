"""A digest that changes between releases redoes finished batches, and one that misses a setting keeps stale ones."""

import hashlib
import json
import os
from dataclasses import fields, replace
from pathlib import Path

import pytest

from srcapture.batch.digest import digests
from srcapture.batch.legacy_digest import legacy_text
from srcapture.develop.job import Job
from srcapture.formats.buffers import Layout
from srcapture.formats.inputs import Selection

# What release fb3b30c recorded for `srcam batch WORDS`, on the files of the fixture below.
RELEASED = {
    "grey": "80d274fef718dcd5a5dc49ff",
    "grey --picture jpg --scale 1.5 --max-memory 900": "f291f0d7304c2a52dbe08c20",
    "grey --method fast --reference 0 --blur 0.4 --linear --register keren": "521032e5eb4e63c46f27012d",
    "grey --method map --option smoothing=0.5 --option prior=uniform --option iterations=2": "70315caec079c8e2e57603e1",
    "grey --method hallucinate --training ./it's-schön/": "47381ae4c0d7a02f606c2797",
    "grey --no-calibration --blur 0": "0d38f9cb7c484f476ff2ed28",
    "grey --range 1:": "99a9e5bcb340a11c3c93b5f4",
    "grey --range 0:3:2 --crop 2,4,24,16": "b17f7b93bf2e601bcc98ddb7",
    "grey --crop all": "781b0278e6bccd708797210b",
    "grey --white-level 250 --black-level 0 --bayer grbg --camera büro": "ec74697f2facfd49357800ef",
    "rig --crop 0,0,24,24/all": "61ed4d0e014b3804cdac6d27",
    "bare --buffer grey:32x32": "35258742c133a1e55fe517c6",
    "bare --buffer SRGGB8:24x32:32": "1affa46d9c470448a709e28e",
    "shot": "83cef1c3857901d7a66b329d",
    "shot --scale 2 --blur 1 --crop 0,0,16,16 --picture png": "e07e99c55376b74ba20f85e2",
}
JOB, SELECTION = Job((Path("a.png"),)), Selection(layout=Layout("YUYV", 32, 32))
# For each field, another value than it has there.
COUNTED = {
    Job: {
        "pictures": (Path("a.jpg"),),
        "scale": 3,
        "method": "fast",
        "reference": 0,
        "blur": 0,
        "linear": True,
        "register": "keren",
        "options": {"iterations": 2},
        "training": Path("sharp"),
        "calibrations": (),
    },
    Selection: {"frames": (0, None, 2), "crops": ((0, 0, 16, 16),), "layout": None, "keys": {"black_level": 0}},
    Layout: {"name": "NV12", "width": 16, "height": 16, "stride": 64, "full_range": True, "rec709": True},
}
NOT_COUNTED = {Job: {"reports": (Path("r"),), "compare": Path("c"), "diagnostics": Path("d"), "max_memory": 10**9}}


def write_bursts():
    """Byte for byte, since a file's size counts, and an encoder may change."""
    pixels = bytes(40 + (x * x + 3 * y * y) // 8 % 160 for y in range(32) for x in range(32))
    files = {
        f"{folder}/{n}.pgm": b"P5 32 32 255\n" + pixels
        for folder in ("grey", "rig", "shot", "it's-schön")
        for n in range(3)
    }
    files["bare/0.raw"] = 2 * pixels
    files["rig/burst.json"] = b'{"frames": [{"file": "0.pgm", "camera": "a"}, {"file": "1.pgm", "camera": "b"}]}'
    fusing = {"scale": 3, "method": "fast", "reference": 1, "blur": 1, "linear": True, "picture": "tif"}
    files["shot/job.json"] = json.dumps({"format": 1, "fusing": fusing | {"crop": "4,4,20,20"}}).encode()
    for name, content in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content)
        os.utime(name, (1_700_000_000.75,) * 2)


def digests_with(kind, **changes):
    job, selection = replace(JOB, **changes) if kind is Job else JOB, SELECTION
    if kind is not Job:
        selection = replace(
            SELECTION, **(changes if kind is Selection else {"layout": replace(SELECTION.layout, **changes)})
        )
    return digests(job, selection, [])


@pytest.mark.parametrize("words", RELEASED)
def test_what_the_first_release_finished_stays_done(srcam, words):
    write_bursts()
    (out := Path("out")).mkdir()
    name = words.split()[0]
    for suffix in ("png", "jpg", "tif"):
        (out / f"{name}.{suffix}").touch()
    (out / f"{name}.report.json").write_text(json.dumps({"batch": RELEASED[words]}))
    assert "Fused: 0. Done before: 1." in srcam("batch", *words.split(), "-o", out)[1]


def test_the_digest_is_that_of_this_very_text():
    write_bursts()
    job = Job((Path("a.jpg"),), scale=3, method="map", options={"prior": "blend", "iterations": 2}, calibrations=())
    job = replace(job, reference=0, blur=0.5, linear=True, register="keren", training=Path("sharp"))
    layout = Layout("NV12", 32, 16, 64, full_range=True, rec709=True)
    selection = Selection((1, None, 2), ((0, 2, 16, 18), None), layout, {"camera": "a", "bayer": "RGGB"})
    everything = (
        '{"files":[["0.pgm",1037,1700000000],null],"settings":{"blur":0.5,"buffer":["NV12",32.0,16.0],'
        '"calibrations":[],"crops":[[0.0,2.0,16.0,18.0],null],"frame_keys":{"bayer":"RGGB","camera":"a"},'
        '"full_range":true,"linear":true,"method":"map","options":{"iterations":2.0,"prior":"blend"},'
        '"picture":".jpg","range":[1.0,null,2.0],"rec709":true,"reference":0.0,"register":"keren","scale":3.0,'
        '"stride":64.0,"training":"sharp"}}'
    )
    for found, text in (
        (digests(job, selection, [Path("grey/0.pgm"), Path("gone.pgm")]), everything),
        (digests(JOB, Selection(), []), '{"files":[],"settings":{}}'),
    ):
        assert found[0] == hashlib.sha256(text.encode()).hexdigest()[:24]


@pytest.mark.parametrize("kind", COUNTED, ids=lambda kind: kind.__name__)
def test_every_field_counts_or_is_known_not_to(kind):
    """Name a new field in srcapture/batch/digest.py and in COUNTED, or else in NOT_COUNTED."""
    counted, not_counted, before = COUNTED[kind], NOT_COUNTED.get(kind, {}), digests_with(kind)
    assert {field.name for field in fields(kind)} == {*counted, *not_counted}
    for name, value in counted.items():
        assert set(digests_with(kind, **{name: value})).isdisjoint(before), name
    assert digests_with(kind, **not_counted) == before


def test_no_old_picture_counts_for_a_setting_that_is_newer():
    assert legacy_text({"scale": 3}, [])
    assert legacy_text({"scale": 3, "newer": 1}, []) is None
