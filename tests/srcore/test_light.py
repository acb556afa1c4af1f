"""Light that differs between the frames: exposure brackets, shadows, clouds and a lamp's bands."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.synthetic import bicubic, motion_errors, photograph, psnr, shaken
from srcore import Burst, Frame, Raw, super_resolve
from srcore.compute.progress import Tracker
from srcore.model.srgb import to_code, to_linear
from srcore.pipeline.camera_burst import register_camera
from srcore.register import whole_burst
from srcore.register.alignment import Aligner, as_stated
from srcore.register.global_motion.search import MotionSearch
from srcore.register.photometric.bands import without_bands
from srcore.register.photometric.comparagram import ridge_of
from srcore.register.photometric.match import PhotometricMatcher
from srcore.register.photometric.relight import Clipping

STOPS = [1, 0.2, 2.5, 1, 0.2, 2.5]


def fused(frames):
    result = super_resolve(frames, method="fast", reference=0)
    return result.image, result.report["frames"]


def in_light(frames, gains):
    """Each frame under its own field of gains."""
    lit = (to_code(to_linear(frame / 255) * gain) for frame, gain in zip(frames, gains, strict=True))
    return [np.rint(255 * codes).clip(0, 255).astype(np.uint8) for codes in lit]


def blobs(seed, shape, width):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width, mode="wrap")
    return field / field.std()


def s_curve(codes):
    """It crushes the blacks, and has a shoulder."""
    return np.clip(1.04 * codes**2 * (3 - 2 * codes) - 0.04, 0, 1)


def test_a_bracket_through_an_unknown_tone_curve_keeps_the_references_colours(colour_scene, poses):
    shot = photograph(colour_scene, poses[:6], gains=STOPS)
    frames, truth = [np.rint(255 * s_curve(frame / 255)).astype(np.uint8) for frame in shot], s_curve(colour_scene)
    image, records = fused(frames)
    assert all(record["used"] and "defocus" not in record for record in records)
    assert (
        np.abs(
            to_code(ndimage.gaussian_filter(to_linear(image), (6, 6, 0)))
            - to_code(ndimage.gaussian_filter(to_linear(truth), (6, 6, 0)))
        ).max()
        < 0.025
    )
    assert psnr(image, truth) > psnr(fused(frames[::3])[0], truth) + 0.15


@pytest.mark.parametrize("raw", [False, True], ids=["counts", "mosaic"])
def test_a_bracket_of_linear_frames_that_clip_below_white_gains_from_its_other_exposures(scene, poses, raw):
    light = [to_linear(frame / 255) for frame in photograph(scene, poses[:6], noise=0)]
    random, levels = np.random.default_rng(0), Raw(pattern="RGGB", black=2000, white=34000, balance=(1, 1, 1))
    counts = (2000 + 8 * np.minimum(random.poisson(4000 * g * f), 4000) for g, f in zip(STOPS, light, strict=True))
    frames = [Frame(frame.astype(np.uint16), raw=levels if raw else None) for frame in counts]

    def score(burst):
        image, records = fused(burst)
        assert all(record["used"] for record in records)
        return psnr(image.mean(2) if raw else (65535 * image - 2000) / 32000, to_linear(scene))

    assert score(frames) > score(frames[::3]) + 0.2


def test_what_a_brighter_frame_clips_does_not_count(scene, poses):
    reference, brighter = Burst(photograph(scene, poses[:2], gains=[1, 3])).frames
    precision = Aligner(reference).align(brighter).relit.precision
    clipped = (brighter.pixels == 255).reshape(48, 2, 64, 2).any((1, 3))
    assert clipped.mean() > 0.1 and not precision[ndimage.binary_erosion(clipped)].any()
    assert precision[~ndimage.binary_dilation(clipped, iterations=2)].mean() > 200


@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "stars"])
def test_another_exposure_keeps_its_pixels_and_tells_its_gain_and_where_it_clips(scene, poses, sparse):
    light = 0.02 + (ndimage.gaussian_filter(12.0 * (blobs(0, scene.shape, 0) > 3), 2) if sparse else to_linear(scene))
    seen = [to_linear(frame / 255) for frame in photograph(to_code(light / 2), poses[:3], noise=0)]
    random, levels = np.random.default_rng(0), Raw(pattern=None, black=256, white=4095)
    counts = (256 + np.minimum(random.poisson(2 * 3839 * g * f), 3839) for g, f in zip((1, 0.25, 3), seen, strict=True))
    camera = register_camera(Burst(Frame(np.uint16(c), raw=levels) for c in counts).frames, 0, "auto", Tracker())
    reference, darker, brighter = views = camera.problem.views
    assert all(view.pixels is frame.pixels for view, frame in zip(views, camera.frames, strict=True))
    assert [view.gain for view in views] == pytest.approx([1, 0.25, 3], rel=0.05)
    assert darker.levels.max() > 1.5
    assert [
        to_linear(view.clipping[1]) / to_linear(reference.clipping[1]) for view in (darker, brighter)
    ] == pytest.approx([4, 1 / 3], rel=0.15)


@pytest.mark.parametrize(("top", "sigma"), [(255, 0.8), (65535, 40)])
def test_a_plain_bright_surface_is_not_clipped(top, sigma):
    paper = np.random.default_rng(0).normal(np.where(np.arange(64) < 8, 0.45, 0.62) * top, sigma, (64, 64))
    assert Clipping(np.rint(paper[..., None]).astype(np.min_scalar_type(top)), False).codes == 1


@given(st.floats(0.5, 2), st.floats(0.01, 1), st.floats(0, 0.5))
def test_the_ridge_finds_any_rising_curve_at_any_contrast_despite_outliers(gamma, contrast, offset):
    random = np.random.default_rng(0)
    light = random.uniform(0.1, 1, 4000)
    seen, wanted = random.normal(light, 0.003), random.normal(light**gamma, 0.003)
    seen[:400] = random.uniform(0.1, 1, 400)
    ridge, codes = ridge_of(offset + contrast * seen, offset + contrast * wanted), np.linspace(0.15, 0.95, 9)
    assert (ridge(offset + contrast * codes) - offset) / contrast == pytest.approx(codes**gamma, abs=0.01)


def test_noise_alone_has_no_ridge_and_no_ceiling():
    noise = np.random.default_rng(0).normal(3000, 20, (2, 64, 64, 1))
    assert ridge_of(noise[0].ravel(), noise[1].ravel()) is None
    assert (Clipping(noise[0].astype(np.uint16), False).ceilings == 65535).all()
    assert (Clipping(noise[0].clip(0, 3010).astype(np.uint16), False).ceilings == 3010).all()


@pytest.mark.parametrize("contrast", [1, 0.25])
def test_shadows_are_evened_out_and_pass_neither_for_motion_nor_for_defocus(scene, poses, contrast):
    truth = 0.5 + contrast * (0.8 * scene - 0.5)
    frames = photograph(truth, poses)
    image, records = fused(in_light(frames, [1, *(1 + 0.15 * blobs(k, (96, 128), 12) for k in range(7))]))
    assert all(record["used"] and "defocus" not in record for record in records)
    assert psnr(image, truth) > psnr(fused(frames)[0], truth) - 1


def test_haze_over_the_reference_and_clouds_in_the_others_are_no_focus_bracket(scene, poses):
    covers = [0.5 * np.clip(blobs(0, scene.shape, 30), 0, 1)]
    covers += [np.clip(2 * blobs(k, scene.shape, 6) - 2, 0, 1) * (k % 2) for k in range(1, 8)]
    views = [to_code(to_linear(scene) * (1 - cover) + 0.7 * cover) for cover in covers]
    frames = [photograph(view, [poses[k]], seed=k)[0] for k, view in enumerate(views)]
    image, records = fused(frames)
    assert not any("defocus" in record for record in records)
    assert psnr(image, views[0]) > psnr(bicubic(frames[0], scene.shape), views[0]) + 1


def test_a_lamps_bands_are_removed_from_the_reference_too(scene, poses):
    truth, rows = 0.85 * scene, np.arange(96)[:, None]
    frames = photograph(truth, poses)
    image, records = fused(in_light(frames, [1 + 0.3 * np.sin(rows / 5 + k * 3 * np.pi / 4) for k in range(8)]))
    assert all(record["used"] for record in records)
    assert np.abs((image - truth).mean(1))[8:-8].max() < 0.01  # the reference's bands reach 0.06
    assert psnr(image, truth) > psnr(fused(frames)[0], truth) - 1


def test_level_stripes_in_the_scene_are_no_bands(poses):
    rows = np.arange(192)[:, None] * np.ones(256)
    truth = 0.5 + 0.2 * np.sin(rows * 1.8) + 0.1 * np.sin(rows / 9) + 0.05 * blobs(0, rows.shape, 2)
    frames = Burst(photograph(truth, poses[:5], blur=0.2)).frames
    assert without_bands(frames, [as_stated(f.pixels, p) for f, p in zip(frames, poses, strict=False)], 0) is None


def test_a_faint_scene_is_registered_under_shadows(scene, poses):
    random, frames = np.random.default_rng(1), []
    for k, motion in enumerate(poses):
        shadows = ndimage.gaussian_filter(random.normal(size=scene.shape), 20, mode="wrap")
        lit = (0.5 + 0.1 * ndimage.gaussian_filter(scene, 1)) * (1 + 0.1 * shadows / shadows.std() * (k > 0))
        frames += photograph(lit, [motion], noise=1, seed=k)
    report = super_resolve(frames, method="fast", reference=0).report
    assert all(frame["used"] for frame in report["frames"])
    assert motion_errors(report, poses, frames[0].shape).max() < 0.5


def test_a_frame_that_is_nearly_all_clipped_is_left_out(scene, poses):
    light = [to_linear(frame / 255) for frame in photograph(0.5 + 0.4 * scene, poses[:4])]
    frames = [
        np.uint16(2000 + 4000 * np.minimum(gain * frame, 1)) for gain, frame in zip((1, 1, 1, 3), light, strict=True)
    ]
    assert [record["used"] for record in fused(frames)[1]] == [True, True, True, False]


def test_a_colour_that_clips_is_not_taken_for_lateral_colour():
    y, x = np.indices((288, 288))
    scene = np.where((np.hypot(x - 160, y - 130) < 40)[..., None], (1, 0.2, 0.15), 0.1)
    frames = photograph(scene, shaken((144, 144), 6), blur=0.7, gains=[4] * 6)
    assert "lateral_colour" not in super_resolve(frames, method="fast", reference=0).report


def test_frames_at_another_exposure_tell_nothing_of_bands(scene, poses):
    rows = np.arange(96)[:, None]
    lamps = [gain * (1 + 0.3 * np.sin(rows / 5 + 2.4 * k)) for k, gain in enumerate((1, 0.2, 0.2, 0.2))]
    frames = Burst(in_light(photograph(0.8 * scene, poses[:4]), lamps)).frames
    assert without_bands(frames, [as_stated(f.pixels, p) for f, p in zip(frames, poses, strict=False)], 0) is None


def test_one_frame_with_damaged_rows_is_no_sign_of_bands(frames, poses):
    spoilt = [frame.copy() for frame in frames[:5]]
    spoilt[2][40:] = in_light([frames[2]], [1 + 0.4 * np.sin(np.arange(96)[:, None] / 3)])[0][40:]
    spoilt = Burst(spoilt).frames
    assert without_bands(spoilt, [as_stated(f.pixels, p) for f, p in zip(spoilt, poses, strict=False)], 0) is None


def test_a_burst_is_searched_once_though_its_bands_are_mended_and_its_reference_replaced(frames, monkeypatch):
    lit = in_light(frames, [0.8 + 0.1 * np.sin(np.arange(96)[:, None] / 5 + 2.4 * k) for k in range(8)])
    lit[4][-24:] = np.random.default_rng(0).integers(200, 256, (24, 128))
    monkeypatch.setattr(whole_burst, "by_sharpness", lambda *_: [4, 0, 1, 2, 3, 5, 6, 7])
    calls = []
    for owner, name in ((MotionSearch, "match"), (PhotometricMatcher, "__call__")):
        method = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *a, method=method, **k: calls.append(method.__name__) or method(*a, **k)
        )
    camera = register_camera(Burst(lit).frames, None, "auto", Tracker())
    assert camera.used[0] == 0 and not np.array_equal(camera.frames[0].pixels[..., 0], lit[0])
    assert (
        calls.count("__call__") == 7 and calls.count("match") <= 2 * 8
    )  # once more if it is recoded to the damaged one
