"""Smear and lateral colour, against what the simulator planted."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.synthetic import dead_leaves, photograph, pose, psnr, shaken, through_lens
from srcapture.cameras.sim.optics import LENSES
from srcapture.cameras.sim.sensor import Sensor
from srcore import Burst, Frame, super_resolve
from srcore.compute.progress import Tracker
from srcore.model.srgb import to_code
from srcore.model.view import Mosaic, View, knots_for
from srcore.pipeline.camera_burst import register_camera
from srcore.register.patch_spectra import FREQUENCIES, measure_spectra
from srcore.tuning import smear as tuning

SHAPE, LENS, CODED = (144, 144), LENSES["plain"], Sensor(raw=False)
GREY, COLOUR = (dead_leaves(288, 288, seed=3, colour=colour) for colour in (False, True))
SMEARS = np.array([(2.0, 2.0), (0, 0), (-1.5, 0.5), (0, 3.0), (4.5, -3.0), (1.0, 1.2)])
FRINGES = (0.9, -0.6)


def shot(scene, sensor, smears=None, lens=LENS, degrees=0.2):
    poses = shaken(SHAPE, len(SMEARS), degrees=degrees)
    return through_lens(scene, poses, lens, sensor, smears=None if smears is None else smears.tolist())


def model_of(frames):
    return register_camera(Burst(frames).frames, 0, "auto", Tracker()).problem


def changed(frames, change):
    return [replace(frame, pixels=change(frame.pixels)) for frame in frames]


def smear_errors(frames, truths):
    """In px. A path has no sign."""
    found = np.array([view.smear for view in model_of(frames).views])
    return np.minimum(np.hypot(*(found - truths).T), np.hypot(*(found + truths).T))


@pytest.fixture(scope="module")
def smeared():
    return shot(GREY, CODED, SMEARS)


@pytest.fixture(scope="module")
def steady():
    return shot(GREY, CODED)


@settings(max_examples=20, deadline=None)
@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(-180, 180), st.integers(10, 40), st.booleans())
def test_a_wave_has_the_same_spectrum_in_any_pose(dx, dy, degrees, index, is_mosaic):
    (y, x), mosaic = np.indices((96, 96)), Mosaic(np.array([(1, 0), (2, 1)]), np.ones(3)) if is_mosaic else None

    def view(matrix):
        places = np.tensordot(matrix, [x, y, np.ones_like(x)], 1)[:2]
        light = 0.5 + 0.2 * np.cos(2 * np.pi * np.tensordot(FREQUENCIES[index], places, 1) + 1)
        pixels = np.uint16(65535 * to_code(light))[..., None]
        return View(pixels, knots_for(pixels)[None], matrix, pixels[::2, ::2, 0], mosaic=mosaic)

    found = measure_spectra([view(np.eye(3)), view(pose((96, 96), dx, dy, degrees))])
    wanted = np.broadcast_to(0.1 * np.exp(1j + 2j * np.pi * found.places @ FREQUENCIES[index]), found.inside.shape)
    assert found.inside[1].any()
    assert found.luma[..., index][found.inside] == pytest.approx(wanted[found.inside], abs=0.005)
    assert found.means[found.inside] == pytest.approx(0.5, abs=0.02)


def test_each_frames_smear_is_measured(smeared):
    assert smear_errors(smeared, SMEARS).max() < 0.5
    assert smear_errors(shot(COLOUR, Sensor(), SMEARS), SMEARS).max() < 0.5


def test_smear_is_given_along_the_references_axes():
    turned = [np.linalg.inv(m[:2, :2]) @ s for m, s in zip(shaken(SHAPE, 6, degrees=8), SMEARS, strict=True)]
    assert smear_errors(shot(GREY, CODED, np.array(turned), degrees=8), SMEARS).max() < 0.6


def test_smear_depends_on_neither_mirroring_nor_depth_nor_order(smeared):
    order = [0, 5, 3, 1, 4, 2]
    others = changed([smeared[k] for k in order], lambda pixels: np.ascontiguousarray(pixels[:, ::-1] * np.uint16(257)))
    found = np.array([view.smear for view in model_of(smeared).views])
    assert smear_errors(others, found[order] * (-1, 1)).max() < 0.25


def test_a_steady_burst_has_no_smear(steady):
    softer = [replace(f, pixels=ndimage.gaussian_filter(f.pixels, k / 6)) for k, f in enumerate(steady)]
    for frames in (steady, softer, [steady[0], *softer[-2:]], shot(COLOUR, Sensor(binning=2))):
        assert not smear_errors(frames, 0).any()


def test_a_long_smear_does_not_read_short_in_a_smooth_scene():
    frames = photograph(ndimage.gaussian_filter(GREY, 2), shaken(SHAPE, 5), noise=0.5)
    frames[-1] = ndimage.uniform_filter1d(frames[-1], 5, axis=1)
    assert np.abs(model_of(frames).views[-1].smear) == pytest.approx([5, 0], abs=0.4)


def test_each_frames_defocus_is_measured():
    blurs, poses = np.array([0.35, 0.2, 0.6, 0.85]), shaken(SHAPE, 4)
    model = model_of([photograph(GREY, [poses[k]], blur=blur, seed=k)[0] for k, blur in enumerate(blurs)])
    found = np.array([model.groups[view.group].psf.blur for view in model.views])
    assert found**2 - found[0] ** 2 == pytest.approx(blurs**2 - blurs[0] ** 2, abs=0.06)


def test_aliasing_passes_for_neither_smear_nor_defocus():
    y, x = np.indices((1152, 1152)) - 575.5
    spokes = ndimage.gaussian_filter(0.5 + 0.4 * np.sign(np.cos(90 * np.arctan2(y, x))), 2)
    model = model_of([spokes[row::8, column::8] for row in (3, 5, 0) for column in (3, 6, 1)])
    assert len(model.groups) == 1 and not model.has_smear


def test_a_defocused_frame_among_smeared_ones_gets_no_path(smeared, steady):
    soft = replace(steady[2], pixels=ndimage.gaussian_filter(steady[2].pixels, 0.8))
    model = model_of([*smeared, soft])
    assert [any(view.smear) for view in model.views] == [True, False, True, True, True, True, False]
    blurs = [model.groups[view.group].psf.blur for view in model.views]
    assert blurs[-1] > max(blurs[:-1]) + 0.2


def test_a_smeared_frame_is_not_charged_for_its_blur(smeared, steady):
    model, usual = model_of(smeared), model_of(steady)
    assert len(model.views) == len(smeared) and len(model.groups) == 1
    for view in model.views:
        assert view.weight > 0.9 and view.confidence.mean() > 245 and view.flow is None and view.defocus is None
    assert model.noise.luma == pytest.approx(usual.noise.luma, rel=0.4)  # unmodelled, it more than doubles
    assert model.psf.blur == pytest.approx(usual.psf.blur, abs=0.06)


def test_a_frame_that_is_smeared_too_far_is_left_out(steady):
    streaked = Frame(ndimage.uniform_filter1d(steady[1].pixels, 11, axis=0))
    model = model_of([steady[0], *steady[2:], streaked])
    assert len(model.views) == len(steady) - 1 and not any(any(view.smear) for view in model.views)


@pytest.mark.parametrize(("method", "gain"), [("auto", 2.0), ("fast", 0.7)])
def test_knowing_the_smear_gives_a_better_picture(smeared, monkeypatch, method, gain):
    def score():
        return psnr(super_resolve(smeared, reference=0, method=method).image, GREY)

    knowing = score()
    monkeypatch.setattr(tuning, "DECISIVE", np.inf)
    assert knowing > score() + gain


@pytest.mark.parametrize("sensor", [Sensor(), Sensor(binning=2), CODED], ids=["mosaic", "binned", "colour"])
def test_lateral_colour_is_measured(sensor):
    frames = shot(COLOUR, sensor, lens=replace(LENS, lateral_colour=FRINGES))
    terms = model_of(frames).views[-1].lateral_colour.terms
    assert terms == pytest.approx(np.array([[FRINGES[0], 0, 0], [0, 0, 0], [FRINGES[1], 0, 0]]), abs=0.2)


def test_a_shift_of_one_colour_is_measured():
    def shifted(pixels):
        return np.dstack([np.roll(pixels[..., 0], 1, axis=0), pixels[..., 1:]])

    terms = model_of(changed(shot(COLOUR, CODED), shifted)).views[0].lateral_colour.terms
    assert terms == pytest.approx(np.array([[0, 0, 1], [0, 0, 0], [0, 0, 0]]), abs=0.1)


def test_a_lens_without_lateral_colour_is_given_none():
    noise = np.random.default_rng(0).integers(100, 140, (*SHAPE, 3), np.uint8)
    blank = np.full((*SHAPE, 3), 128, np.uint8)
    bursts = [shot(COLOUR, Sensor()), shot(COLOUR, Sensor(binning=2)), [Frame(noise)], [Frame(blank)]]
    for frames in bursts:
        assert model_of(frames).views[0].lateral_colour is None
