"""A digest that changes between releases redoes finished batches, and one that misses a setting keeps stale ones."""

import hashlib
import os
from dataclasses import fields, replace
from pathlib import Path

import pytest

from srcapture.batch.digest import digest
from srcapture.develop.job import Job
from srcapture.formats.buffers import Layout
from srcapture.formats.inputs import Selection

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
        "focus_stack": "off",
        "options": {"iterations": 2},
        "training": Path("sharp"),
        "calibrations": (),
    },
    Selection: {"frames": (0, None, 2), "crops": ((0, 0, 16, 16),), "layout": None, "keys": {"black_level": 0}},
    Layout: {"name": "NV12", "width": 16, "height": 16, "stride": 64, "full_range": True, "rec709": True},
}
NOT_COUNTED = {Job: {"reports": (Path("r"),), "compare": Path("c"), "diagnostics": Path("d"), "max_memory": 10**9}}
NOT_COUNTED[Job]["overwrite"] = True


def digest_with(kind, **changes):
    job, selection = replace(JOB, **changes) if kind is Job else JOB, SELECTION
    if kind is not Job:
        selection = replace(
            SELECTION, **(changes if kind is Selection else {"layout": replace(SELECTION.layout, **changes)})
        )
    return digest(job, selection, [])


def test_the_digest_is_that_of_this_very_text():
    Path("0.pgm").write_bytes(bytes(1037))
    os.utime("0.pgm", (1_700_000_000.75,) * 2)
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
        (digest(job, selection, [Path("0.pgm"), Path("gone.pgm")]), everything),
        (digest(JOB, Selection(), []), '{"files":[],"settings":{}}'),
    ):
        assert found == hashlib.sha256(text.encode()).hexdigest()[:24]


@pytest.mark.parametrize("kind", COUNTED, ids=lambda kind: kind.__name__)
def test_every_field_counts_or_is_known_not_to(kind):
    """Name a new field in srcapture/batch/digest.py and in COUNTED, or else in NOT_COUNTED."""
    counted, not_counted, before = COUNTED[kind], NOT_COUNTED.get(kind, {}), digest_with(kind)
    assert {field.name for field in fields(kind)} == {*counted, *not_counted}
    for name, value in counted.items():
        assert digest_with(kind, **{name: value}) != before, name
    assert digest_with(kind, **not_counted) == before
