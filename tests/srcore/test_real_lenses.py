"""What the model of a real camera gains, on frames from the simulator's optics."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cases.lenses import burst
from benchmarks.synthetic import dead_leaves, psnr, shaken, through_lens
from srcapture.cameras.sim.optics import LENSES
from srcapture.cameras.sim.sensor import Sensor, to_light, to_srgb
from srcore import super_resolve
from srcore.engine.filters import FieldFilters
from srcore.model.geometry import Grid
from srcore.model.lens import LensModel
from srcore.model.noise import Noise
from srcore.model.problem import Problem, PsfGroup
from srcore.model.psf import Psf
from srcore.model.view import View, knots_for
from srcore.tuning import raw as raw_tuning


@pytest.fixture(scope="module")
def truth():
    return dead_leaves(128, 128, colour=True)


def fused(frames, **options):
    """In sRGB codes, and balanced."""
    balance = np.array(frames[0].raw.balance)
    return to_srgb(super_resolve(frames, reference=0, **options).image * balance / balance[1])


@pytest.mark.parametrize(("method", "gain"), [("auto", 2.0), ("fast", 0.7)])
def test_stated_binning_gains(truth, method, gain):
    frames = burst("raw=1,lens=plain,binning=2", truth)
    unstated = [replace(frame, binning=1) for frame in frames]
    assert psnr(fused(frames, method=method), truth) > psnr(fused(unstated, method=method), truth) + gain


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_a_colour_edge_has_no_zipper(method):
    scene = np.where(np.arange(96)[:, None, None] < 47, (0.8, 0.15, 0.1), (0.2, 0.7, 0.2)) * np.ones((96, 96, 3))
    poses = shaken((48, 48), 8, degrees=0)
    frames = through_lens(scene, poses, LENSES["plain"], Sensor(electrons=100_000))
    picture = fused([replace(f, transform=p) for f, p in zip(frames, poses, strict=True)], method=method)
    assert picture[40:54, 16:80].std(1).max() < 0.012


def test_clipped_samples_are_lower_bounds(monkeypatch):
    truth = np.dstack([dead_leaves(128, 128)] * 3)
    frames = burst("raw=1,lens=plain", truth, count=6)
    black, white = frames[0].raw.blacks[0, 0], frames[0].raw.white
    frames = [replace(f, pixels=np.clip(3.0 * f.pixels - 2 * black, 0, white).astype(np.uint16)) for f in frames]
    brighter = to_srgb(3 * to_light(truth))
    bounded = psnr(fused(frames), brighter)
    monkeypatch.setattr(raw_tuning, "CLIPPED", 2.0)
    assert bounded > psnr(fused(frames), brighter) + 0.3


def test_each_tile_has_the_psf_of_its_own_place():
    psf, grid = Psf(0.0, lens=LensModel(0.3, radial=4.0)), Grid.at_scale((300, 400), 2)
    pixels = np.zeros((300, 400, 1), np.uint8)
    view = View(pixels, knots_for(pixels)[None], np.eye(3), pixels[::2, ::2, 0])
    filters = FieldFilters(Problem((view,), (PsfGroup(psf, "grey"),), Noise(0.01, 0.01), grid))

    def passed(left):
        """Down and across, at 0.2 cycles per px."""
        (taps,) = filters.on(grid.tile(slice(280, 320), slice(left, left + 40), 4)).exact
        kernel, wave = taps[:, 0].T @ taps[:, 1], np.cos(0.2 * np.pi * (np.arange(taps.shape[2]) - taps.shape[2] // 2))
        return kernel.sum(1) @ wave, kernel.sum(0) @ wave

    (sharp_down, sharp_across), (down, across) = passed(380), passed(760)
    assert down == pytest.approx(sharp_down, abs=0.01) == sharp_across
    assert across < 0.8 * down
