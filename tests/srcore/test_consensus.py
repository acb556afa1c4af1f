"""Frames that the others do not bear out."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from benchmarks.synthetic import photograph
from srcore import Burst, super_resolve
from srcore.register.consensus import find_outliers
from srcore.register.pyramid import Pyramid
from srcore.register.sharpness import by_sharpness
from srcore.tuning.consensus import PIXELS


def as_jpeg(frame, lost=None):
    """`lost` is how far into the file a part of it reads as zeros."""
    Image.fromarray(frame).save(file := io.BytesIO(), "JPEG", quality=92)
    content = bytearray(file.getvalue())
    if lost:
        content[(start := int(lost * len(content))) : start + 256] = bytes(256)
    return np.asarray(Image.open(io.BytesIO(content)))


def pyramids_of(frames):
    return [Pyramid(frame.pixels) for frame in Burst(frames).frames]


def odd_frames(result):
    return [warning["message"] for warning in result.report["warnings"] if warning["code"] == "odd-frame"]


@pytest.mark.parametrize(("count", "lost"), [(8, 0.8), (6, 0.3), (4, 0.6), (3, 0.85)])
def test_a_damaged_frame_is_named_and_does_not_become_the_reference(colour_frames, count, lost):
    sound = [as_jpeg(frame) for frame in colour_frames[:count]]
    victim = by_sharpness(Burst(sound).frames, pyramids_of(sound))[0]
    frames = [as_jpeg(frame, lost * (k == victim)) for k, frame in enumerate(colour_frames[:count])]
    result = super_resolve(frames, scale=1, method="fast")
    reference, records = result.report["reference"], result.report["frames"]
    assert reference != victim
    assert np.abs(ndimage.uniform_filter(result.image - sound[reference] / 255, (5, 5, 1))).max() < 0.12
    assert [f"frame {victim} " in text for text in odd_frames(result)] == [True] or not records[victim]["used"]


def test_a_damaged_reference_that_was_asked_for_is_kept_and_named(colour_frames):
    frames = [as_jpeg(frame, 0.8 * (k == 2)) for k, frame in enumerate(colour_frames[:6])]
    result = super_resolve(frames, scale=1, method="fast", reference=2)
    [text] = odd_frames(result)
    assert (result.report["reference"], "frame 2 " in text, "choose another" in text) == (2, True, True)


@pytest.mark.parametrize("kind", ["plain", "noisy", "bracket", "passer-by", "late-mover"])
def test_sound_bursts_have_no_odd_frame(colour_scene, poses, kind):
    frames = []
    for k, motion in enumerate(poses):
        scene = colour_scene.copy()
        if kind == "passer-by" or (kind == "late-mover" and k >= 6):
            scene[60:110, (left := 20 * k if kind == "passer-by" else 90 + k) : left + 40] = 0.95
        gain = (1, 1, 1, 1, 1, 1, 0.1, 6)[k] if kind == "bracket" else 1
        frames += photograph(scene, [motion], gains=[gain], noise=20 if kind == "noisy" else 1.5, seed=k)
    assert find_outliers(pyramids_of(frames), dict(enumerate(poses)), PIXELS) == {}
    frames[3][-16:] = frames[3][:16, ::-1]
    assert list(find_outliers(pyramids_of(frames), dict(enumerate(poses)), PIXELS)) == [3] * (kind != "passer-by")
