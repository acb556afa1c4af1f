"""The net under the picture: it catches what went wrong, and leaves alone what did not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.synthetic import mosaics, pose, psnr
from srcore import Frame, Raw, super_resolve
from srcore.model.geometry import translation
from srcore.validate.fallback import Fallback

RAW = Raw(pattern="RGGB", black=256, white=4095)
JOLTS = [(0, 0), *np.random.default_rng(0).normal(0, 1, (7, 2))]


def codes(result):
    return [warning["code"] for warning in result.report["warnings"]]


def believed(frames, poses, **known):
    """Stated motion switches off the comparison of the frames, so that only the net is left."""
    return [Frame(frame, transform=pose, **known) for frame, pose in zip(frames, poses, strict=False)]


@pytest.mark.parametrize("method", ["auto", "fast"])
@pytest.mark.parametrize("kind", ["colour", "mosaic"])
def test_a_ghost_gives_way_to_the_reference(colour_scene, colour_frames, poses, method, kind):
    frames, known = (mosaics(colour_scene, poses), {"raw": RAW}) if kind == "mosaic" else (colour_frames, {})
    haunted = [frame.copy() for frame in frames]
    for frame in haunted[1:]:
        frame[8:32, 8:40] = frame[48:72, 64:96]
    clean, result, alone = (
        super_resolve(believed(burst, poses, **known), method=method, reference=0, maps=True)
        for burst in (frames, haunted, frames[:1])
    )
    ghost, elsewhere = np.s_[20:60, 20:76], np.s_[100:, 120:]
    assert psnr(result.image[ghost], clean.image[ghost], 1) > psnr(alone.image[ghost], clean.image[ghost], 1) - 1.5
    assert psnr(result.image[elsewhere], clean.image[elsewhere]) > 38
    assert "fell-back" not in codes(clean)
    assert "top left" in result.report["warnings"][codes(result).index("fell-back")]["message"]
    shares = result.maps["fell-back"]
    assert shares[: len(shares) // 3].mean() > 0.1 > 10 * shares[len(shares) // 2 :].mean()


def test_the_picture_keeps_the_references_brightness(frames, poses, scene, monkeypatch):
    darker = [frames[0], *(np.uint8(0.9 * frame) for frame in frames[1:])]
    kept = super_resolve(believed(darker, poses), method="fast", reference=0).image
    monkeypatch.setattr(Fallback, "__call__", lambda *_: None)
    unchecked = super_resolve(believed(darker, poses), method="fast", reference=0).image
    assert abs(kept.mean() - scene.mean()) < 0.25 * abs(unchecked.mean() - scene.mean())


def test_noise_that_was_stated_too_low_is_no_reason(scene, poses, frames):
    random = np.random.default_rng(0)
    noisy = [np.uint8(np.clip(frame + random.normal(0, 12, frame.shape), 0, 255)) for frame in frames]
    burst = [replace(frame, noise=0.005) for frame in believed(noisy, poses)]
    assert "fell-back" not in codes(super_resolve(burst, method="fast", reference=0))


def with_and_without(monkeypatch, method, burst, **options):
    checked = super_resolve(burst, method=method, reference=0, **options)
    monkeypatch.setattr(Fallback, "__call__", lambda *_: None)
    return checked, super_resolve(burst, method=method, reference=0, **options)


def message(result):
    return result.report["warnings"][codes(result).index("fell-back")]["message"]


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_too_wide_a_blur_is_undone_less(frames, scene, monkeypatch, method):
    checked, unchecked = with_and_without(monkeypatch, method, frames, blur=1.3)
    assert psnr(checked.image, scene) > psnr(unchecked.image, scene) + 3
    assert "plain average" in message(checked)


def test_frames_that_do_not_line_up_are_no_worse_than_their_mean(frames, poses, scene):
    wrong = [pose(frames[0].shape, *shift) @ true for shift, true in zip(JOLTS, poses, strict=True)]
    fine = np.dstack([*np.indices(scene.shape)[::-1] / 2 - 0.25, np.ones(scene.shape)])
    places = (np.moveaxis(fine @ np.linalg.inv(motion)[1::-1].T, 2, 0) for motion in wrong)
    mean = np.mean(
        [ndimage.map_coordinates(f / 255, at, mode="nearest") for f, at in zip(frames, places, strict=True)], 0
    )
    assert psnr(super_resolve(believed(frames, wrong), reference=0).image, scene) > psnr(mean, scene) - 0.1


def test_aliasing_in_the_reference_is_no_reason():
    """Stripes beyond the frames' limit, sampled at points, look different in each frame."""
    y, x = np.mgrid[:128, :128]
    scene = np.where(abs(y - 64) < 40, 0.5 + 0.3 * np.cos(2 * np.pi * 0.31 * x), 0.5)
    frames = [Frame(scene[j::2, i::2], transform=translation(i / 2, j / 2), noise=0.005) for i, j in np.ndindex(2, 2)]
    assert super_resolve(frames, reference=0, maps=True).maps["fell-back"].max() <= 0.5


def test_a_speck_in_the_reference_is_not_brought_back(frames, poses):
    specked = frames[0].copy()
    specked[20::15, 20::15] = 255
    assert "fell-back" not in codes(super_resolve(believed([specked, *frames[1:]], poses), method="fast", reference=0))


def test_a_ghost_shows_where_only_some_colours_clip(poses):
    scenes = [np.full((192, 256, 3), (0.9, 0.9, 0.2)) for _ in poses[:3]]
    for scene in scenes[1:]:
        scene[60:120, 80:160, 2] = 0.6
    frames = [mosaics(scene, [motion], exposure=3)[0] for scene, motion in zip(scenes, poses, strict=False)]
    blue = super_resolve(believed(frames, poses, raw=RAW), method="fast", reference=0).image[..., 2]
    assert blue[75:105, 95:145].mean() == pytest.approx(blue[140:170].mean(), abs=0.02)


def test_the_report_tells_the_time_that_validation_took(frames):
    assert super_resolve(frames, method="fast").report["seconds"].keys() >= {"fuse", "validate"}
    assert "validate" not in super_resolve(frames, method="interpolate").report["seconds"]
