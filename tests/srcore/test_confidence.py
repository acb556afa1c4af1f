"""A frame's confidence: it falls where something moved, and not where the frames only alias differently."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.synthetic import dead_leaves, photograph, pose, shaken
from srcore import Burst
from srcore.compute.progress import Tracker
from srcore.model.channels import luma_of
from srcore.model.field import resized
from srcore.model.sampling import flowed, sample
from srcore.pipeline.camera_burst import register_camera
from srcore.register.aliasing import beat_variance
from srcore.register.photometric.differences import judge
from srcore.register.photometric.exposure import Exposure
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


@settings(max_examples=20)
@given(st.integers(5, 40), st.integers(5, 40), st.sampled_from([1, 3]), st.floats(-180, 180), st.booleans())
def test_the_kernel_follows_its_formula(height, width, channels, degrees, flows):
    random, shape = np.random.default_rng(height), (height, width)
    wanted = np.float32(ndimage.gaussian_filter(random.uniform(0.2, 0.8, (channels, *shape)), (0, 1, 1)))
    motion, exposure = pose(shape, 0.3, -0.6, degrees**3 / 180**2), Exposure(np.full(channels, 1.2), np.zeros(channels))
    field = np.float32(random.uniform(0.5, 1, (3, 2, 3))) if flows and width >= 10 else None
    seen, detail = np.float32(random.normal(0.46, 0.05, wanted.shape)), np.full(shape, 1e-4, np.float32)
    judge(seen, exposure, wanted, detail, motion, field, (4e-4, 5e-4), found := np.empty(shape, np.uint8))

    ours = exposure.applied(sample(seen, *flowed(np.eye(3), shape, None), np.nan))
    theirs = sample(wanted, *flowed(motion, shape, field), np.nan)
    lumas = np.array([luma_of(ours), luma_of(theirs)])
    padded = np.pad(lumas, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    padded[1, 1:-1, 1:-1][np.isnan(lumas[0])] = np.nan
    beside = padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]
    gradients = np.nansum((np.array(beside) - lumas) ** 2, 0).min(0) / 2
    error, taps = lumas[0] - lumas[1], np.array([1, 4, 6, 4, 1]) / 16
    luma, colour, gradients = (
        ndimage.correlate(np.nan_to_num(plane), np.outer(taps, taps), mode="constant")
        for plane in (error**2, (((ours - theirs)[::2] - error) ** 2).mean(0), gradients)
    )
    allowed = tuning.TOLERATED_SHIFT**2 * (gradients + np.minimum(detail, tuning.DETAIL_RATIO * gradients))
    excess = np.maximum(luma / (allowed + 4e-4), colour / (allowed + tuning.FALSE_COLOUR * detail + 5e-4))
    expected = 255 * np.interp(excess, tuning.CONFIDENCE_RANGE, (1, 0)) ** 2
    expected *= 1 if field is None else resized(field[2:], shape)[0].clip(0, 1)
    assert np.abs(found - expected)[1:-1, 1:-1].max() < 4
    judge(seen, exposure, wanted, detail, motion, field, (4e-4, 5e-4), part := np.zeros_like(found), rows=slice(2, 4))
    assert np.array_equal(part[2:4], found[2:4]) and not part[4:].any()


def test_the_border_of_a_small_frame_keeps_its_confidence():
    frames = photograph(dead_leaves(96, 96), shaken((32, 32), 6, shift=2), margin=8)
    assert confidences(frames).mean() > 0.99
