"""The simulator's lenses, smear and raw sensor."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from benchmarks.synthetic import through_lens
from srcapture.cameras.sim.build import parse_settings
from srcapture.cameras.sim.optics import LENSES, Optics
from srcapture.cameras.sim.sensor import BALANCE, Sensor, to_light, to_srgb
from srcore import InputError

NO_BLUR = Optics(pitch=1000, f_number=1)
QUIET = Sensor(electrons=1e9)


def light_of(frame):
    return (frame.pixels.squeeze() - 256.0) / 3839


def test_a_perfect_pupil_has_the_textbook_otf_for_each_wavelength():
    s = np.linspace(0, 1, 30)
    for colour, wavelength in enumerate((0.61, 0.54, 0.465)):
        frequency = s * 2 / (wavelength * 4)
        otf = Optics(pitch=2, f_number=4).otf(0.6 * frequency, 0.8 * frequency, colour=colour)
        assert otf == pytest.approx(2 / np.pi * (np.arccos(s) - s * np.sqrt(1 - s * s)), abs=0.007)


def test_much_defocus_blurs_by_the_geometric_disc_and_axial_colour_refocuses_blue():
    frequency, lens = np.linspace(0, 0.3, 301), Optics(pitch=4, f_number=1.5, defocus=3, axial_colour=3)
    diameter = 8 * 1.5 * 3 / 4
    assert frequency[np.argmax(lens.otf(0, frequency).real < 0)] == pytest.approx(1.22 / diameter, rel=0.08)
    assert lens.otf(0, frequency, colour=2) == pytest.approx(Optics(4, 1.5).otf(0, frequency, colour=2))


def test_astigmatism_and_coma_follow_the_radius_and_leave_the_centroid():
    y, x = np.mgrid[-48:49, -48:49] / 4
    outwards, around = 0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y
    line = Optics(3, 2, field_curvature=0.5, astigmatism=1).psf(4, 0.8, -0.6)
    assert line[abs(outwards) > 1].sum() > 4 * line[abs(around) > 1].sum()
    comet = Optics(3, 2, coma=0.8).psf(4, 0.8, -0.6)
    assert [(comet * axis).sum() for axis in (x, y)] == pytest.approx([0, 0], abs=0.05)
    assert abs(outwards.flat[comet.argmax()]) > 0.3 and abs(around.flat[comet.argmax()]) < 0.2


def test_each_place_of_the_field_is_blurred_by_its_own_psf():
    stars, lens = np.zeros((241, 321)), LENSES["hq"]
    stars[120, 160] = stars[60, 240] = 1
    image = lens.blurred(stars, 2, 0)
    assert image[116:125, 156:165] == pytest.approx(lens.psf(2, 0, 0, 0)[20:29, 20:29], abs=0.002)
    assert image[56:65, 236:245] == pytest.approx(lens.psf(2, 0.4, -0.3, 0)[20:29, 20:29], abs=0.003)
    assert lens.blurred(np.ones((40, 50)), 2, 0) == pytest.approx(1)


def test_lateral_colour_moves_red_and_blue_along_the_radius():
    scene, lens = np.zeros((192, 256, 3)), replace(NO_BLUR, lateral_colour=(1.0, -0.5))
    scene[16:32, 216:232] = 0.9  # three quarters of the way to a corner
    (frame,) = through_lens(scene, [np.eye(3)], lens, replace(QUIET, raw=False))
    light, places = to_light(frame.pixels / 255), np.indices((96, 128))[::-1]
    red, green, blue = np.einsum("ayx,yxc->ca", places, light) / light.sum((0, 1))[:, None]
    assert [*(red - green), *(blue - green)] == pytest.approx([0.6, -0.45, -0.3, 0.225], abs=0.04)


def test_a_smear_weakens_stripes_across_it_by_a_sinc_and_spares_those_along_it():
    stripes = to_srgb(np.tile(0.5 + 0.4 * np.cos(np.pi * (np.arange(160) + 0.5) / 8), (64, 1)))
    frames = through_lens(stripes, [np.eye(3)] * 3, NO_BLUR, QUIET, smears=[(0, 0), (3, 1), (0, 4)])
    still, across, along = (light_of(frame)[:, 2:-2] - 0.5 for frame in frames)
    assert across == pytest.approx(np.sinc(3 / 8) * still, abs=0.002)
    assert along == pytest.approx(still, abs=0.002)


def test_a_binned_pixel_is_the_mean_of_four_photosites_of_its_colour():
    scene = np.random.default_rng(0).random((64, 80, 3))
    (full,) = through_lens(scene, [np.eye(3)], NO_BLUR, QUIET, scale=1)
    (frame,) = through_lens(scene, [np.eye(3)], NO_BLUR, replace(QUIET, binning=2))
    assert light_of(full)[1::2, 1::2] == pytest.approx(to_light(scene[1::2, 1::2, 2]) / BALANCE[2], abs=0.003)
    sites = light_of(full).reshape(16, 2, 2, 20, 2, 2)
    assert light_of(frame) == pytest.approx(sites.mean((1, 4)).reshape(32, 40), abs=0.003)
    assert (frame.binning, frame.raw.pattern) == (2, "RGGB")


@pytest.mark.parametrize("electrons", [0, 400])
def test_raw_frames_have_shot_noise_and_read_noise(electrons):
    flat = np.full((256, 256), to_srgb(np.array(electrons / 1000)))
    (frame,) = through_lens(flat, [np.eye(3)], NO_BLUR, Sensor(electrons=1000))
    assert frame.raw.pattern is None
    assert 1000 * light_of(frame).mean() == pytest.approx(electrons, abs=0.5)
    assert 1000 * light_of(frame).std() == pytest.approx((electrons + 4) ** 0.5, rel=0.03)


def test_a_raw_shot_is_stored_as_dng_and_fused_in_its_true_colours(srcam):
    words = "shoot --camera sim:hq,width=160,height=120 --frames 5 --method fast -o a.png"
    assert srcam(*words.split())[0] == 0
    (manifest,) = Path().glob("**/burst.json")
    assert [entry["file"] for entry in json.loads(manifest.read_text())["frames"]] == [f"00{n}.dng" for n in range(5)]
    paper = np.median(np.asarray(Image.open("a.png")), axis=(0, 1))
    assert paper == pytest.approx((226, 222, 212), abs=6)


def test_a_preset_yields_to_settings_and_a_lens_replaces_the_gaussian():
    assert parse_settings("hq,smear=0") == parse_settings("lens=hq,raw=1,light=2500")
    assert [parse_settings(text).blur for text in ("", "lens=soft", "lens=soft,blur=0.5")] == [0.3, 0, 0.5]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("hd", "no preset 'hd'"),
        ("raw", "raw=NUMBER"),
        ("lens=zoom", "ideal or plain"),
        ("hq,binning=3", "1 or 2"),
        ("binning=2", "raw=1"),
        ("hq,pixel=2x2", "binning=2"),
    ],
)
def test_wrong_settings_name_the_remedy(settings, words):
    with pytest.raises(InputError, match=words):
        parse_settings(settings)
