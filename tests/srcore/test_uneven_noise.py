"""Noise that is not the same all over a frame, grounds that hold nothing else, and frames that hide their noise."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from benchmarks.synthetic import bicubic, dead_leaves, mosaics, photograph, psnr, shaken
from srcore import Frame, Raw, super_resolve
from srcore.model.srgb import to_code, to_linear
from srcore.tuning import estimate

SHAPE = (96, 112)
SCENE = dead_leaves(2 * SHAPE[0], 2 * SHAPE[1], seed=2)
POINTS = np.zeros(SCENE.shape)
POINTS[tuple(np.random.default_rng(0).integers(16, 176, (2, 16)))] = np.geomspace(1, 11, 16)
STARS = to_code(0.02 + ndimage.gaussian_filter(POINTS, 1.5))


def counts(scene, poses, electrons, memory=0.0):
    """Linear frames with shot noise, of which each keeps the share `memory` from the one before."""
    random, noise, frames = np.random.default_rng(1), np.random.default_rng(2).normal(size=SHAPE), []
    for frame in photograph(scene, poses, noise=0, blur=0.3):
        noise, light = memory * noise + (1 - memory**2) ** 0.5 * random.normal(size=SHAPE), to_linear(frame / 255)
        frames.append(np.uint16(2000 + 4000 * (light + noise * np.sqrt(light / electrons))))
    return frames


def as_jpeg(pixels, quality):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=quality)
    image = Image.open(file)
    return Frame(np.asarray(image), quantisation=np.reshape(image.quantization[0], (8, 8)))


def in_light(frames):
    return (65535 * super_resolve(frames, reference=0).image - 2000) / 4000


def gain_from(monkeypatch, stage, name, off, score):
    """In dB, over the same with this tuned number switched off."""
    with_it = score()
    monkeypatch.setattr(stage, name, off)
    return with_it - score()


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_an_empty_ground_is_smoothed(method):
    frames, far = photograph(STARS, shaken(SHAPE, 8), noise=2), ndimage.maximum_filter(POINTS, 25) == 0
    solved, mean = (super_resolve(frames, method=own, reference=0).image[far].std() for own in (method, "stack"))
    assert solved < mean / 2


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_fine_stripes_are_not_taken_for_an_empty_ground(method):
    wave = np.sin(2 * np.pi * np.arange(SCENE.shape[1]) / 4.6)
    scene, poses = np.tile(0.5 + 0.15 * wave, (len(SCENE), 1)), shaken(SHAPE, 8, degrees=0)
    frames = [
        Frame(frame, transform=pose, noise=0.006) for frame, pose in zip(photograph(scene, poses), poses, strict=True)
    ]
    image = super_resolve(frames, method=method, reference=0, blur=0.35).image
    assert np.mean((image - 0.5) * wave) > 0.6 * np.mean((scene - 0.5) * wave)


def test_noise_that_grows_with_the_light_is_not_sharpened(monkeypatch):
    """The camera has averaged these frames over time, so they also share most of their noise."""
    scene = np.where(np.arange(SCENE.shape[1]) < 140, 0.1, 0.5 + 0.4 * ndimage.gaussian_filter(SCENE, 4))
    frames = counts(scene, shaken(SHAPE, 8, shift=0.2, degrees=0), 500, memory=0.9)

    def score():
        return psnr(in_light(frames), to_linear(scene))

    assert score() > psnr(bicubic((frames[0] - 2000.0) / 4000 * 255, scene.shape), to_linear(scene))
    assert gain_from(monkeypatch, estimate, "MIN_PRECISION", 1, score) > 1


def test_a_star_that_stands_alone_is_not_made_a_spike():
    frames, truth = counts(STARS, shaken(SHAPE, 1), 50000), to_linear(STARS)
    picture = (65535 * super_resolve(frames, blur=0.4).image - 2000) / 4000
    assert picture.max() == pytest.approx(truth.max(), rel=0.1)


def test_jpeg_blocks_around_stars_are_not_sharpened():
    frames = [as_jpeg(frame, 80) for frame in photograph(STARS, shaken(SHAPE, 4), noise=0.5)]
    single = bicubic(frames[0].pixels, STARS.shape)
    assert psnr(super_resolve(frames, reference=0).image, STARS) > psnr(single, STARS) + 2


@pytest.mark.parametrize("seed", [4, 13, 14])
def test_noise_on_an_empty_ground_does_not_pass_for_sharpening(seed):
    frames = photograph(STARS, shaken(SHAPE, 4, seed=seed), noise=3, seed=seed)
    assert super_resolve(frames, method="fast", reference=0).report["sharpening"] < 0.1


def test_noise_on_an_empty_ground_does_not_dim_the_other_frames():
    faint = to_code(0.02 + 0.3 * (to_linear(STARS) - 0.02))
    frames = photograph(faint, shaken(SHAPE, 8, shift=0.1, degrees=0), noise=10)
    assert super_resolve(frames, method="fast", reference=0).report["noise_reduction"] > 0.9 * 8**0.5


def test_stars_are_not_taken_for_a_soft_lens():
    raw = Raw(pattern="RGGB", black=256, white=4095, balance=(2, 1, 1.6))
    frames = [Frame(frame, raw=raw) for frame in mosaics(np.dstack([STARS] * 3), shaken(SHAPE, 8))]
    assert super_resolve(frames, method="fast", reference=0).report["blur"] < 0.5


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_a_single_sharpened_frame_is_not_sharpened_again(frames, scene, method):
    plain = frames[0].astype(float)
    frame = np.uint8(np.clip(np.rint(2.5 * plain - 1.5 * ndimage.gaussian_filter(plain, 1)), 0, 255))
    assert psnr(super_resolve([frame], method=method).image, scene) > psnr(bicubic(frame, scene.shape), scene) - 0.1


@pytest.mark.parametrize("method", ["auto", "fast"])
@pytest.mark.parametrize("side", [16, 25])
def test_very_small_frames_gain_too(frames, scene, method, side):
    small, truth = [frame[30 : 30 + side, 40 : 40 + side] for frame in frames], scene[60:, 80:][: 2 * side, : 2 * side]
    image = super_resolve(small, method=method, reference=0).image
    assert psnr(image, truth, 2) > psnr(bicubic(small[0], truth.shape), truth, 2) + 1


def test_stars_stand_in_no_disc_of_grain():
    frames, distance = counts(STARS, shaken(SHAPE, 8), 2000), ndimage.distance_transform_edt(POINTS == 0)
    around = (distance > 9) & (distance < 14)
    solved, mean = (
        super_resolve(frames, method=method, reference=0).image[around].std() for method in ("auto", "stack")
    )
    assert solved < 0.7 * mean


def test_stars_keep_their_flux():
    """In linear frames that span most of their range."""
    light = 0.02 + 0.9 * to_linear(STARS) / to_linear(STARS).max()
    seen = [to_linear(frame / 255) for frame in photograph(to_code(light), shaken(SHAPE, 8), noise=0.5)]
    picture = super_resolve([Frame(np.uint16(65535 * frame), linear=True) for frame in seen], reference=0).image
    near = ndimage.distance_transform_edt(POINTS == 0) < 8
    assert (picture - np.median(picture))[near].sum() == pytest.approx((light - np.median(light))[near].sum(), rel=0.02)


def test_a_pattern_that_still_jpegs_share_is_not_sharpened():
    pattern = np.random.default_rng(3).normal(0, 7, SHAPE)
    shot = photograph(STARS, shaken(SHAPE, 8, shift=0.1, degrees=0))
    frames = [as_jpeg(np.uint8(np.clip(frame + pattern, 0, 255)), 85) for frame in shot]
    assert psnr(super_resolve(frames, reference=0).image, STARS) > psnr(bicubic(frames[0].pixels, STARS.shape), STARS)


def test_what_changed_in_another_exposure_is_not_the_references_noise():
    scene = 0.1 + 0.4 * ndimage.gaussian_filter(SCENE, 2)
    rustle = 0.15 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=scene.shape), 2)
    frames = [photograph(view, [np.eye(3)], gains=[g], noise=1)[0] for view, g in ((scene, 1), (scene + rustle, 3))]
    report = super_resolve(frames, method="stack", reference=0).report
    assert report["frames"][1]["used"] and report["noise"] < 2 / 255


def test_stars_that_clip_below_the_files_white_get_no_hole():
    light = to_linear(STARS) * 3 / to_linear(STARS).max()
    seen = (3 * to_linear(frame / 255) for frame in photograph(to_code(light / 3), shaken(SHAPE, 8), noise=0.3))
    frames = [np.uint16(2000 + 4000 * np.minimum(frame, 1)) for frame in seen]
    picture = (65535 * super_resolve(frames, reference=0).image - 2000) / 4000
    assert picture[light > 1.8].min() > 0.85
