from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.synthetic import dead_leaves, photograph, psnr, shaken, through_lens
from srcapture.cameras.sim.optics import LENSES, Optics
from srcapture.cameras.sim.sensor import Sensor, to_light
from srcore import super_resolve
from srcore.estimate.coma import estimate_coma
from srcore.estimate.lens import sharpest_patches
from srcore.estimate.lens_network import read_lens
from srcore.estimate.lens_profiles import SIDE, edge_profiles
from srcore.model.lens import LensModel
from srcore.tuning.lens import USUAL_LENS

SCENE = dead_leaves(4 * SIDE, 4 * SIDE, seed=3)
SMALL, POSES = SCENE[:256, :256], shaken((128, 128), 6)
MIDDLES = (np.indices((4, 4)).reshape(2, -1).T[:, ::-1] - 1.5) / 8**0.5
FREQUENCIES = np.array([0.1, 0.2, 0.3])


@cache
def seen(optics):
    return optics.blurred(to_light(SCENE), 2, 1)


def patches_of(light):
    light = ndimage.uniform_filter(light, 2)  # a pixel's aperture
    return light.reshape(4, SIDE, 4, SIDE).swapaxes(1, 2).reshape(-1, SIDE, SIDE).astype(np.float32)


def read(light):
    return read_lens(edge_profiles(patches_of(light), MIDDLES, 1 / (SIDE * 8**0.5), 0.001))


def mtf(light):
    lens, blur = read(light)
    gaussian = np.exp(-2 * (np.pi * blur * FREQUENCIES) ** 2)
    return gaussian * lens.otf(0 * FREQUENCIES, FREQUENCIES, 0.0, 0.0)


@pytest.mark.parametrize("name", ["plain", "soft", "defocused"])
def test_the_mtf_is_found_or_else_taken_too_high(name):
    excess = mtf(seen(LENSES[name])) - LENSES[name].otf(0 * FREQUENCIES, FREQUENCIES).real
    assert excess.min() > -0.05 and excess.max() < 0.15


@pytest.mark.parametrize("sign", [1, -1])
def test_astigmatism_is_found_along_its_axis(sign):
    lens, _ = read(seen(Optics(3.45, 2.4, defocus=0.15, field_curvature=0.4, astigmatism=0.8 * sign)))
    assert sign * (lens.radial - lens.tangential) > 1.5


@pytest.mark.parametrize("coma", [-1.2, 0, 1.2])
def test_coma_moves_the_core_as_the_true_one_does(coma):
    optics, (low, high) = Optics(3.45, 2.4, defocus=0.15, coma=coma), (0.02, 0.35)
    lens = LensModel(coma=estimate_coma(patches_of(seen(optics)), MIDDLES, 2))
    across = np.array([low, high])
    found, true = (np.diff(np.angle(o.otf(0 * across, across, 0.7, 0)) / (2 * np.pi * across)) for o in (lens, optics))
    assert abs(found - true) < 0.4 * abs(true) + 0.03


def test_a_soft_background_is_not_taken_for_the_lens():
    light = seen(LENSES["plain"]).copy()
    light[:, 2 * SIDE :] = ndimage.gaussian_filter(light, 3)[:, 2 * SIDE :]
    assert mtf(light) == pytest.approx(mtf(seen(LENSES["plain"])), abs=0.06)


@pytest.mark.parametrize("change", [np.fliplr, np.transpose, lambda light: light / 3, lambda light: light / 2 + 0.2])
def test_mirroring_contrast_and_offset_do_not_matter(change):
    light = seen(LENSES["soft"])
    assert mtf(change(light)) == pytest.approx(mtf(light), abs=0.06)


def test_without_edges_the_usual_lens_stays_and_the_report_says_so():
    frames = through_lens(ndimage.gaussian_filter(SMALL, 40), [np.eye(3)] * 4, LENSES["plain"])
    found = super_resolve(frames).report
    assert (found["lens"]["diffraction"], found["lens"]["defocus"]) == USUAL_LENS
    assert "nothing-sharp" in [warning["code"] for warning in found["warnings"]]


@pytest.mark.parametrize("shape", [(64, 64), (70, 333), (480, 641)])
def test_the_patches_lie_in_the_frame_and_one_holds_its_only_detail(shape):
    pixels = np.zeros((*shape, 1), np.uint8)
    pixels[29:38, 29:38] = 255
    corners = sharpest_patches(pixels)
    assert (corners >= 0).all() and (corners + SIDE // 2 <= shape).all()
    assert (corners < 29).all(1).any()


def test_a_soft_lens_is_undone_in_coded_frames():
    frames = through_lens(SMALL, POSES, LENSES["defocused"], Sensor(raw=False))
    result, sharp = (super_resolve(frames, reference=0, blur=blur) for blur in (None, 0.35))
    assert result.report["blur"] > 0.6 and "lens" not in sharp.report
    assert psnr(result.image, SMALL) > psnr(sharp.image, SMALL) + 2


def test_raw_frames_have_a_lens_unless_a_blur_is_stated():
    frames = through_lens(SMALL, POSES, LENSES["soft"])
    assert all(super_resolve(frames, method=method).report["blur"] > 0.45 for method in ("fast", "auto"))
    for stated in ({"blur": 0.5}, {"blur_map": np.array([[0.4, 0.6]])}):
        assert "lens" not in super_resolve([replace(frame, **stated) for frame in frames], method="fast").report


def test_sharp_coded_frames_keep_a_gaussian():
    assert "lens" not in super_resolve(photograph(SMALL, POSES)).report
