"""Lenses measured from known shapes, beside the simulator's own, with which they share no code."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.cases.lenses import chart_on_paper
from benchmarks.synthetic import dead_leaves, pose, shaken, through_lens
from srcapture.cameras.sim.optics import LENSES, Optics
from srcapture.cameras.sim.sensor import Sensor, to_srgb
from srcore import Burst, InputError
from srcore.measure.lens.outlines import Ellipse
from srcore.measure.lens.survey import survey_lens
from srcore.model.measured_lens import MeasuredLens
from srcore.model.rings import NODES, RADII, WAVES, otf_of_rings

SHAPE = (150, 200)
DOWN, ACROSS = (part.ravel() for part in np.meshgrid(np.linspace(0, 0.4, 5), np.linspace(-0.4, 0.4, 9)))
GREY = Sensor(raw=True)


def frames_of(scene, optics=LENSES["soft"], poses=None, sensor=GREY, **options):
    poses = shaken(SHAPE, 3, shift=0.5) if poses is None else poses
    return Burst(through_lens(scene, poses, optics, sensor, scale=4, **options)).frames


def error(lens, optics, x=0.0, y=0.0, colour=1):
    """The rms of the OTF's."""
    return np.sqrt(np.mean(abs(lens.otf(DOWN, ACROSS, x, y, colour) - optics.otf(DOWN, ACROSS, x, y, colour)) ** 2))


@cache
def chart_frames():
    return frames_of(chart_on_paper(*SHAPE))


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=10)
def test_the_otf_of_rings_is_the_fourier_transform_of_their_psf(seed):
    weights = np.random.default_rng(seed).normal(0, 0.1, (8, WAVES)) * (np.arange(8) > 0)[:, None]
    y, x = np.mgrid[-4:4:321j, -4:4:321j]
    hats = np.array([np.interp(np.hypot(x, y), RADII, peak) for peak in np.eye(len(RADII))[:8]])
    angles = np.arctan2(y, x)
    waves = [np.ones_like(x), *(wave(order * angles) for order in range(1, 7) for wave in (np.cos, np.sin))]
    psf = np.einsum("nk,nyx,kyx->yx", weights, hats / hats.sum((1, 2), keepdims=True), waves, optimize=True)
    expected = [
        (psf * np.exp(-2j * np.pi * (x * a + y * d))).sum() for d, a in zip(DOWN[::4], ACROSS[::4], strict=True)
    ]
    np.testing.assert_allclose(otf_of_rings(weights, DOWN[::4], ACROSS[::4]), expected, atol=2e-3)


@given(st.floats(5, 40), st.floats(0, 0.3), st.floats(0, 6.3), st.floats(0, 6.3))
def test_a_step_along_an_ellipses_normal_is_its_distance(radius, stretch, turn, angle):
    ellipse = Ellipse(3 + 4j, radius, stretch * radius * np.exp(1j * turn))
    on_it = np.array([ellipse.centre + radius * np.exp(1j * angle) + ellipse.stretch * np.exp(-1j * angle)])
    distance, normal = ellipse.locate(on_it)
    assert [*distance, *ellipse.locate(on_it + 0.2 * normal)[0]] == pytest.approx([0, 0.2], abs=0.01)


def test_a_crop_has_the_psfs_and_the_lateral_colour_of_its_part():
    random = np.random.default_rng(0)
    ramp = np.linspace(-1, 1, NODES)[:, None, None, None] * random.normal(0, 0.1, (3, 6, WAVES))
    lens = MeasuredLens(np.broadcast_to(ramp, (NODES, *ramp.shape)), np.zeros((NODES, NODES, 3, 2)), (300, 400))
    lens = replace(lens, offsets=lens.places[:, :, None] * np.array([1, 0, -0.5])[:, None])
    part = lens.cropped(320, 0, 80, 60)  # its middle is at (0.64, -0.48)
    np.testing.assert_allclose(part.otf(DOWN, ACROSS, 0, 0, 0), lens.otf(DOWN, ACROSS, 0.64, -0.48, 0), atol=1e-9)
    np.testing.assert_allclose(part.lateral_colour.terms[0], [0.2, 0.64, -0.48], atol=1e-9)


def test_the_chart_gives_each_colours_psf_over_the_field_and_the_lateral_colour():
    optics, askew = LENSES["hq"], np.array([[1.02, 0.04, -3], [-0.03, 1.0, 2], [2e-4, 1e-4, 1]])
    poses = [askew @ matrix for matrix in shaken(SHAPE, 6, shift=0.5)]
    scene = np.dstack([chart_on_paper(*SHAPE)] * 3)
    lens = survey_lens(frames_of(scene, optics, poses)).lens
    for place, colour in [((0, 0), 0), ((0, 0), 1), ((0, 0), 2), ((0.55, 0.4), 1), ((-0.55, 0.4), 2)]:
        assert error(lens, optics, *place, colour) < 0.065, (place, colour)
    assert lens.lateral_colour.terms[::2, 0] == pytest.approx(optics.lateral_colour, abs=0.12)


@pytest.mark.parametrize("sensor", [Sensor(binning=2), Sensor(raw=False)], ids=["binned", "srgb"])
def test_the_lens_is_the_same_whatever_the_sensor(sensor):
    scene = np.dstack([chart_on_paper(*SHAPE)] * 3)
    lens = survey_lens(frames_of(scene, sensor=sensor)).lens
    assert max(error(lens, LENSES["soft"], colour=colour) for colour in range(3)) < 0.035
    assert abs(lens.offsets).max() < 0.1


def edge():
    y, x = np.indices((4 * SHAPE[0], 4 * SHAPE[1]))
    return to_srgb(0.05 + 0.6 * np.clip((x - 400) * np.cos(0.1) + (y - 300) * np.sin(0.1) + 0.5, 0, 1))


def points(count):
    light, random = np.full((4 * SHAPE[0], 4 * SHAPE[1]), 0.01), np.random.default_rng(3)
    for y, x in random.integers(70, np.subtract(light.shape, 70), (count, 2)) if count > 1 else [(300, 400)]:
        light[y, x] = random.uniform(15, 30)
    return np.where(light > 1, 1.055 * light ** (1 / 2.4) - 0.055, to_srgb(light))


@pytest.mark.parametrize(
    ("scene", "kind"), [(edge(), "edge"), (points(1), "point"), (points(12), "point")], ids=["edge", "pinhole", "stars"]
)
@pytest.mark.parametrize("colours", [1, 3], ids=["grey", "mosaic"])
def test_an_edge_a_pinhole_and_stars_give_the_same_psf(scene, kind, colours):
    frames = frames_of(np.dstack([scene] * colours), poses=shaken(SHAPE, 8, shift=0.7))
    hot = [
        np.where(np.indices(SHAPE).sum(0)[..., None] * np.eye(*SHAPE)[..., None] == 60, 3000, f.pixels) for f in frames
    ]
    survey = survey_lens([replace(f, pixels=pixels.astype(np.uint16)) for f, pixels in zip(frames, hot, strict=True)])
    assert (survey.kind, survey.smeared) == (kind, 0) and not survey.covered.all()
    assert max(error(survey.lens, LENSES["soft"], *place) for place in ((0, 0), (0.8, 0.6))) < (
        0.04 if kind == "edge" else 0.07
    )


def test_a_large_frame_is_measured_from_a_part_at_a_time():
    """The chart lies on a dark table, turned, first on the left and then on the right."""
    (part,) = frames_of(np.pad(chart_on_paper(*SHAPE), 100, constant_values=0.3), poses=[pose((200, 250), degrees=20)])

    def at(left):
        pixels = np.full((400, 1700, 1), part.pixels[0, 0, 0])
        pixels[100:300, left : left + 250] = part.pixels
        return replace(part, pixels=pixels)

    one, both = survey_lens([at(0)]), survey_lens([at(0), at(1450)])
    assert one.covered[3].tolist() == [True] * 3 + [False] * 4 and both.covered[3, [0, -1]].all()
    assert error(both.lens, LENSES["soft"], 0.85, 0) < 0.035


def test_dust_and_hot_pixels_do_not_show_in_the_lens():
    specks = np.random.default_rng(0).random((*SHAPE, 1))
    spoilt = [
        replace(
            frame,
            pixels=np.select([specks < 0.002, specks > 0.998], [3900, 400], frame.pixels.astype(int)).astype(np.uint16),
        )
        for frame in chart_frames()
    ]
    assert error(survey_lens(spoilt).lens, LENSES["soft"]) < 0.035


def test_smeared_frames_are_left_out_of_a_calibration():
    smeared = frames_of(chart_on_paper(*SHAPE), smears=[(2, 0), (1, 1.5), (0, 3)])
    survey = survey_lens([*chart_frames(), *smeared[:2]])
    assert (survey.frames, survey.smeared) == (3, 2) and error(survey.lens, LENSES["soft"]) < 0.035
    with pytest.raises(InputError, match="moving"):
        survey_lens([chart_frames()[0], *smeared])


def test_an_edge_shows_only_the_smear_across_it():
    smears = [(0, 0)] * 3 + [(2, 0), (-0.3, 3)]
    survey = survey_lens(frames_of(edge(), poses=shaken(SHAPE, 5, shift=0.7), smears=smears))
    assert (survey.frames, survey.smeared) == (4, 1) and error(survey.lens, LENSES["soft"]) < 0.04


def test_a_chart_far_out_of_focus_is_refused():
    with pytest.raises(InputError, match="Focus better"):
        survey_lens(frames_of(ndimage.gaussian_filter(chart_on_paper(*SHAPE), 11), Optics(3.45, 2.4)))


def squares():
    y, x = np.indices((4 * SHAPE[0], 4 * SHAPE[1]))
    return np.where((y % 108 < 56) & (x % 108 < 56), 0.2, 0.8)


@pytest.mark.parametrize(
    "scene",
    [*(dead_leaves(600, 800, seed) for seed in range(3)), squares(), np.full((600, 800), 0.5), np.zeros((600, 800))],
    ids=["leaves0", "leaves1", "leaves2", "squares", "blank", "black"],
)
def test_an_ordinary_scene_is_no_chart(scene):
    with pytest.raises(InputError, match="No chart"):
        survey_lens(frames_of(scene, LENSES["plain"], [np.eye(3)]))
