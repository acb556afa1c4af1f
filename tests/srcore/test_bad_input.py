import itertools

import numpy as np
import pytest

from srcore import Burst, Frame, InputError, super_resolve

GREY = np.zeros((20, 30), np.uint8)


def huge(*shape):
    return np.broadcast_to(np.uint8(0), shape)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([], "no frames"),
        (None, "sequence of arrays"),
        ("frames/", "sequence of arrays"),
        (GREY, "shape"),
        ([GREY, GREY[:18]], "frame 1 is 30x18 grey, but frame 0 is 30x20 grey"),
        ([np.dstack([GREY] * 4)], "shape"),
        ([GREY[:4]], "at least 16"),
        ([GREY.astype(np.int64)], "type int64"),
        ([GREY + 200.0], r"scaled to 0\.\.1"),
        ([GREY + np.nan], "NaN"),
        ([huge(100_000, 100_000)], "at most 70 megapixels"),
        (itertools.repeat(GREY), "more than 1000 frames"),
        ([Frame(GREY, name="a.png", blur=-1)], "blur of a.png"),
        ([Frame(GREY, fill=0)], "fill"),
        ([Frame(GREY, transform=np.zeros((3, 3)))], "invertible"),
        ([GREY, Frame(GREY, transform=np.diag([-1, 1, 1]))], "mirrors"),
    ],
)
def test_wrong_frames(frames, cause):
    with pytest.raises(InputError, match=cause):
        super_resolve(frames, reference=0)


@pytest.mark.parametrize(
    "option",
    [
        *({"scale": value} for value in (0, 0.5, 5, np.nan, np.inf, "2", True, 10**400)),
        *({"reference": value} for value in (-1, 2, 0.5, "0")),
        *({"blur": value} for value in (-0.1, 50, np.nan)),
        {"method": "magic"},
    ],
)
def test_wrong_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        super_resolve([GREY, GREY], **option)


def test_too_large_an_output_is_refused():
    with pytest.raises(InputError, match="Lower the scale"):
        super_resolve([np.zeros((5000, 5000), np.uint8)], scale=4)


def test_the_callers_arrays_are_left_alone(frames):
    mine = [frame.copy() for frame in frames]
    super_resolve(Burst(mine), scale=np.int64(2), reference=np.int64(1))
    assert all(a.flags.writeable and np.array_equal(a, b) for a, b in zip(mine, frames, strict=True))
