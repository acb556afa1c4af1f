"""A frame's confidence: it falls where something moved, and not where the frames only alias differently."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.synthetic import dead_leaves, photograph, pose, shaken
from srcore import Burst
from srcore.compute.progress import Tracker
from srcore.pipeline.camera_burst import register_camera
from srcore.register.aliasing import beat_variance
from srcore.register.photometric.differences import fine_detail
from srcore.register.photometric.match import PhotometricMatcher
from srcore.register.pyramid import halve_codes
from srcore.tuning import photometric as tuning

SHAPE = (96, 128)
SPOT = np.s_[16:32, 24:40]  # at half size


def confidences(frames):
    views = register_camera(Burst(frames).frames, 0, "auto", Tracker()).problem.views
    assert len(views) == len(frames)
    return np.array([view.confidence for view in views[1:]]) / 255


def with_pattern(frames, poses, pattern):
    """Fill the middle of each frame with `pattern(x, y, k)`, sampled at points of the reference."""
    y, x = np.indices(SHAPE)
    for k, (frame, motion) in enumerate(zip(frames, poses, strict=True)):
        u, v, _ = np.tensordot(motion, [x, y, np.ones_like(x)], 1)
        share = np.clip(np.minimum(22 - np.abs(u - 64), 22 - np.abs(v - 48)) / 4, 0, 1).reshape(*SHAPE, 1)
        yield np.uint8(
            np.rint((1 - share) * frame.reshape(*SHAPE, -1) + share * pattern(u[..., None], v[..., None], k))
        )


@pytest.mark.parametrize("kind", ["beats", "false colour"])
def test_aliasing_costs_no_confidence(scene, colour_scene, kind):
    poses, tints = shaken(SHAPE, 10), np.random.default_rng(0).normal(size=10)

    def stripes(x, y, k):
        if kind == "beats":
            return 128 + 60 * np.cos(2 * np.pi * (0.97 * x + 0.02 * y))
        return 128 + 50 * np.cos(2 * np.pi * 0.45 * x) + np.tanh(tints[k]) * np.array([30, -15, 0])

    frames = photograph(scene if kind == "beats" else colour_scene, poses)
    assert confidences(list(with_pattern(frames, poses, stripes)))[:, *SPOT].mean() > 0.95


@pytest.mark.parametrize("drifts", [False, True], ids=["shaken", "drifting"])
@pytest.mark.parametrize("kind", ["flames", "lamp", "stripes"])
def test_what_moves_is_not_taken_for_aliasing(scene, kind, drifts):
    poses = [pose(SHAPE, 0.13 * k, 0.05 * k) for k in range(10)] if drifts else shaken(SHAPE, 10)
    patterns = {
        "flames": lambda x, y, k: 255 * dead_leaves(*SHAPE, seed=k + 1)[..., None],
        "lamp": lambda x, y, k: 80 + 100 * (2 < k < 8) + 0 * x,
        "stripes": lambda x, y, k: 128 + 60 * np.cos(y / 2 + 2 * (k > 0) + k * k % 3),
    }
    found = confidences(list(with_pattern(photograph(scene, poses), poses, patterns[kind])))
    assert found[2:7, *SPOT].mean() < 0.15
    assert found[:, :, :12].mean() > 0.95


@given(st.integers(0, 1000), st.sampled_from([(1, 0), (1, -1), (0.5, 0.5)]), st.floats(0.02, 0.3))
def test_a_beat_is_found_in_the_frames_that_show_it_and_noise_is_none(seed, carrier, amplitude):
    random = np.random.default_rng(seed)
    places, noise = random.uniform(0, 20, (1, 12, 2)), random.normal(0.5, 0.002, (1, 12, 4)).astype(np.float32)
    codes = noise + np.float32(amplitude * np.cos(2 * np.pi * places @ carrier + seed))[..., None]
    codes[0, 3] = np.nan
    assert beat_variance(codes, places)[0] == pytest.approx(np.nanvar(codes, 1).max(), rel=1e-3)
    assert beat_variance(noise, places)[0] == 0


def compared(reference, frame):
    reference, frame = (each.pixels for each in Burst([reference, frame]).frames)
    matcher = PhotometricMatcher(halve_codes(reference), fine_detail(reference))
    return matcher(halve_codes(frame), np.eye(3), pixels=frame)


@settings(max_examples=12)
@given(st.integers(24, 70), st.integers(24, 70), st.booleans(), st.integers(1, 9))
def test_confidence_falls_around_a_change_alone_however_the_rows_are_banded(height, width, colour, rows):
    reference, frame = photograph(dead_leaves(2 * height, 2 * width, colour=colour), [np.eye(3)] * 2)
    frame[10:16, -6:] = 255 * (frame[10:16, -6:] < 128)
    whole = compared(reference, frame).confidence
    changed = np.zeros(whole.shape, bool)
    changed[5:8, -3:] = True
    assert not whole[6, -3:].any()
    assert whole[~ndimage.binary_dilation(changed, np.ones((3, 3)), iterations=4)].mean() > 250
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "BAND_ROWS", rows)
        assert np.abs(compared(reference, frame).confidence - whole.astype(int)).max() <= 1


def test_the_border_of_a_small_frame_keeps_its_confidence():
    frames = photograph(dead_leaves(96, 96), shaken((32, 32), 6, shift=2), margin=8)
    assert confidences(frames).mean() > 0.99
