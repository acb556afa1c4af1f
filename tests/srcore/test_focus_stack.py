"""Recognising a focus stack, through a lens whose blur is a wide disc."""

import numpy as np
import pytest
from scipy import ndimage, signal

from benchmarks.synthetic import dead_leaves, photograph, pose, psnr
from srcore import Burst, Frame, InputError, super_resolve
from srcore.model.srgb import to_code, to_linear
from srcore.register.focus.evidence import defocused_share
from srcore.register.pyramid import Pyramid
from srcore.tuning.focus import DEFOCUSED_SHARE

SHAPE = (192, 288)
SHARP = dead_leaves(*SHAPE)


def defocused(light, radius):
    disc = np.clip(radius + 0.5 - np.hypot(*np.mgrid[-25:26, -25:26]), 0, 1)
    return signal.fftconvolve(np.pad(light, 25, "symmetric"), disc / disc.sum(), "valid")


def stack(step, count=3):
    """Each frame has one of `count` upright bands in focus. The blur's radius grows by `step` with each band."""
    bands, frames = np.arange(SHAPE[1]) * count // SHAPE[1], []
    for k in range(count):
        light = sum((bands == n) * defocused(to_linear(SHARP), 0.6 + step * abs(n - k)) for n in range(count))
        frames += photograph(to_code(light), [pose(SHAPE, 0.4 * k, 0, 0, 1 - 0.006 * k)], 1, seed=k)
    return frames


def fused(frames, **options):
    return super_resolve(frames, **{"scale": 1, "method": "fast", "reference": 0} | options)


def far_band(image):
    """In dB, the middle of the band that is furthest out of the first frame's focus."""
    return psnr(image[:, -80:-10], SHARP[:, -80:-10])


@pytest.mark.parametrize(("step", "count"), [(1.5, 3), (4, 3), (7, 3), (7, 2)])
def test_a_stack_is_found_however_wide_its_blur(step, count):
    frames = stack(step, count)
    result = fused(frames)
    assert result.report["focus_stack"] is True
    assert all(frame["used"] for frame in result.report["frames"])
    assert far_band(result.image) > far_band(frames[0] / 255) + 5


def test_a_stack_does_not_fall_back_to_where_the_reference_is_out_of_focus():
    frames = [Frame(frame, lens_position=k) for k, frame in enumerate(stack(10))]
    result = fused(frames, method="auto", maps=True)
    steps = result.maps["fell-back"]
    assert steps[:, steps.shape[1] * 2 // 5 :].max() <= 0.5  # the mean may show where the depth jumps
    assert far_band(result.image) > far_band(frames[0].pixels / 255) + 5


def test_the_rim_that_the_sharpest_frame_does_not_cover_is_not_black():
    image = fused(stack(2, 5)).image
    darker = ndimage.minimum_filter(SHARP, 17, mode="nearest") - image
    assert max(darker[[0, -1]].max(), darker[:, [0, -1]].max()) < 0.1


def test_the_noise_in_a_glow_is_not_taken_for_detail():
    """Even in focus the bar's edges are soft, so the finest band holds mostly noise."""
    bar = np.abs(np.arange(SHAPE[1]) - 144) < 16
    light = ndimage.gaussian_filter(np.broadcast_to(np.where(bar, 0.7, 0.01), SHAPE), 4)
    random, frames = np.random.default_rng(0), []
    for k, radius in enumerate((24, 12, 0.6)):
        codes = to_code(defocused(light, radius))
        frames.append(
            Frame(np.clip(random.normal(codes, 0.03 * codes**0.5), 0, 1), lens_position=k, transform=np.eye(3))
        )
    glow = fused(frames).image.mean(0) - to_code(light[0])
    assert glow[np.abs(np.arange(SHAPE[1]) - 144) > 26].max() < 0.06  # by the fine band alone, 0.14


def test_a_stack_can_be_forbidden_and_forced(frames):
    blurred = stack(4)
    forbidden = fused([Frame(frame, lens_position=k) for k, frame in enumerate(blurred)], focus_stack="off")
    assert "focus_stack" not in forbidden.report
    assert far_band(forbidden.image) < far_band(fused(blurred).image) - 4
    assert "focus_stack" not in fused(frames[:3]).report
    assert fused(frames[:3], focus_stack="on").report["focus_stack"] is True
    assert "focus_stack" not in fused(frames[:1], focus_stack="on").report
    stated = [Frame(frame, blur=0.3 + k / 10) for k, frame in enumerate(blurred)]
    assert far_band(fused(stated, focus_stack="on").image) > far_band(forbidden.image) + 4
    with pytest.raises(InputError, match="auto, on, off"):
        fused(blurred, focus_stack=True)


def test_a_damaged_frame_of_a_stack_counts_only_where_it_is_sound():
    frames = stack(2, 5)
    whole = fused(frames)
    frames[2] = frames[2].copy()
    frames[2][-48:] = np.kron(np.random.default_rng(0).integers(180, 256, (12, 72)), np.ones((4, 4)))
    result = fused(frames)
    assert result.report["focus_stack"] is True
    assert [w["message"].count("frame 2 ") for w in result.report["warnings"] if w["code"] == "odd-frame"] == [1]
    assert np.abs(ndimage.uniform_filter(result.image - whole.image, 9)).max() < 0.1


def share_for(reference, other, noise=1.5):
    first, second = Burst(
        photograph(reference, [np.eye(3)]) + photograph(other, [np.eye(3)], noise=noise, seed=1)
    ).frames
    return defocused_share(Pyramid(first.pixels), [(second.pixels, np.eye(3))])


@pytest.mark.parametrize("seed", range(4))
def test_haze_clouds_and_noise_are_no_defocus(scene, seed):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=scene.shape), 6 + 4 * seed)
    field /= field.std()
    assert share_for(scene + (0.9 - scene) * np.clip(field, 0, 1), scene) == 0
    assert share_for(0.5 + 0.4 * scene, scene) == 0
    assert share_for(scene * (0.7 + 0.1 * field), scene) == 0
    assert share_for(0.4 + 0.2 * scene, 0.4 + 0.2 * scene, noise=6 + 6 * seed) == 0


@pytest.mark.parametrize("path", [np.ones((1, 9)), np.ones((15, 1)), np.eye(9)], ids=["across", "down", "slanted"])
def test_a_smeared_reference_is_no_focus_bracket(scene, path):
    assert share_for(to_code(ndimage.convolve(to_linear(scene), path / path.sum())), scene) < DEFOCUSED_SHARE
    assert share_for(to_code(defocused(to_linear(scene), max(path.shape) / 2)), scene) > 0.5


def test_a_fixed_pattern_in_a_darker_frame_is_no_sharpness():
    random, light = np.random.default_rng(0), ndimage.gaussian_filter(0.1 + 0.4 * dead_leaves(144, 144), 3)
    pattern = 0.015 * random.standard_normal(light.shape)
    frames = [to_code(np.maximum(g * light + pattern + random.normal(0, 0.004, light.shape), 0)) for g in (1, 0.2, 1)]
    assert not super_resolve(frames, method="stack", reference=0).report.get("focus_stack")
