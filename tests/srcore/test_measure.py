import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from benchmarks.cases.measurement import chessboard, edge, point
from benchmarks.synthetic import dead_leaves, photograph, pose, shaken
from srcore import Frame, InputError, super_resolve
from srcore.measure.lens_blur import lens_blur
from srcore.measure.plumb_lines import fit_distortion
from srcore.measure.sensor import dark_frame, flat_gains, moments, noise_curve
from srcore.measure.slanted_edge import edge_response
from srcore.model.distortion import Distortion
from srcore.validate.findings import advice
from srcore.validate.resolution import Resolution

RANDOM = np.random.default_rng(0)


@given(st.floats(0.3, 2), st.floats(3, 15), st.integers(0, 3), st.sampled_from([-1, 1]))
def test_the_response_of_a_known_edge(sigma, slant, quarter, sign):
    true = optimize.brentq(lambda f: np.exp(-2 * (np.pi * sigma * f) ** 2) * np.sinc(f) - 0.5, 0, 1)
    found = edge_response(edge(sigma, 90 * quarter + sign * slant))
    assert found.falls_to(0.5) == pytest.approx(true, rel=0.03)
    assert found.slant == pytest.approx(slant, abs=0.1)


def test_an_edge_is_found_amid_clutter():
    light = dead_leaves(300, 400)
    light[100:180, 210:290] = edge(0.8, 5)
    assert edge_response(light).falls_to(0.5) == pytest.approx(edge_response(edge(0.8, 5)).falls_to(0.5), rel=0.04)


@pytest.mark.parametrize("light", [np.full((60, 60), 0.5), RANDOM.random((60, 60)), edge(0.6, 0), np.zeros((16, 16))])
def test_what_is_no_slanted_edge_is_refused(light):
    with pytest.raises(InputError, match="no slanted edge"):
        edge_response(light)


@pytest.mark.parametrize("sigma", [0.35, 0.7, 1.5])
@pytest.mark.parametrize("greens", [None, np.indices((80, 80)).sum(0) % 2 == 0], ids=["full", "mosaic"])
def test_the_lens_blur_from_an_edge_or_a_point(sigma, greens):
    for light, subject in ((edge(sigma, 5), "edge"), (point(sigma), "point")):
        assert lens_blur(RANDOM.normal(light, 0.002), greens) == (pytest.approx(sigma, abs=0.05), subject)


def test_a_clipped_edge_is_refused():
    with pytest.raises(InputError, match="clipped"):
        lens_blur(np.minimum(2 * edge(0.5, 5), 1), None)


def test_a_dark_frame_keeps_what_is_fixed_and_not_the_noise():
    fixed = np.full((64, 64, 1), 0.004, np.float32)
    fixed[10, 20] = 0.3
    frames = [RANDOM.normal(fixed, 0.01).astype(np.float32) for _ in range(8)]
    error = dark_frame(moments(frames)) - fixed
    assert abs(error[10, 20]) < 0.015 and error.std() < 0.2 * (np.mean(frames, axis=0) - fixed).std()
    with pytest.raises(InputError, match="not dark"):
        dark_frame(moments(frame + 0.2 for frame in frames))


def test_a_flat_field_evens_each_colour_of_a_mosaic():
    colours, (y, x) = np.array([[0, 1], [1, 2]]), np.indices((64, 96))
    light = (0.6 - np.array([0.004, 0.002, 0.0])[colours[y % 2, x % 2]] * x)[..., None].astype(np.float32)
    gains = flat_gains(light, colours)
    assert gains[:, 3, -1] / gains[:, 3, 0] == pytest.approx([0.588 / 0.236, 0.593 / 0.417, 1], rel=0.02)
    with pytest.raises(InputError, match="not even"):
        flat_gains(0.9 * dead_leaves(64, 96)[..., None].astype(np.float32), None)


def test_the_noise_curve_of_shot_noise():
    light = np.broadcast_to(np.linspace(0.01, 0.9, 200)[:, None], (100, 200, 1))
    curve = noise_curve(moments((RANDOM.poisson(2000 * light) / 2000).astype(np.float32) for _ in range(6)))
    assert curve[2:14] == pytest.approx(np.sqrt(np.linspace(0, 1, 17)[2:14] / 2000), rel=0.08)


@pytest.mark.parametrize("k1", [-0.05, 0.0, 0.08, 0.3])
def test_distortion_from_a_chessboard(k1):
    lens = Distortion(163, 117, k1 / 200**2, 0)
    found = fit_distortion([RANDOM.normal(chessboard(lens, rotation), 0.01) for rotation in (0.1, -0.3)])
    y, x = np.mgrid[20:221:20, 20:301:20]
    error = np.subtract(found.distortion.straight(x, y), lens.straight(x, y))
    assert np.hypot(*error).mean() < 0.25 and found.after < 0.2


def test_distortion_needs_lines():
    with pytest.raises(InputError, match="straight line"):
        fit_distortion([RANDOM.random((120, 160))])


def test_the_report_follows_the_physics(scene):
    def report(poses, **camera):
        return super_resolve(
            photograph(scene, poses, **camera), reference=0, method="fast", blur=camera.get("blur")
        ).report

    even = [pose((96, 128), x / 2, y / 2) for x in (0, 1) for y in (0, 1)]
    still, four, many = (
        report([np.eye(3)] * 9, blur=0.2),
        report(even, blur=0.2),
        report(shaken((96, 128), 16), blur=0.2),
    )
    assert (still["coverage"], four["coverage"]) == (pytest.approx(0.25, abs=0.03), pytest.approx(1, abs=0.06))
    assert (still["noise_reduction"], four["noise_reduction"]) == (pytest.approx(3, abs=0.1), pytest.approx(2, abs=0.1))
    assert still["supported_scale"] <= 1.1 and "shifted" in still["advice"]
    assert 1.4 < four["supported_scale"] <= many["supported_scale"] <= 2
    soft, noisy = report(even, blur=1.0), report(even, blur=0.2, noise=12)
    assert max(soft["supported_scale"], noisy["supported_scale"]) < four["supported_scale"] - 0.2


@pytest.mark.parametrize(
    ("scale", "with_any_motion", "words", "is_said"),
    [
        (3.2, 2.0, "only enlarges", True),
        (2.8, 2.0, "only enlarges", False),
        (2.0, 2.5, "More frames", True),
        (2.0, 2.3, "More frames", False),
        (1.5, 2.0, "Raise the scale", True),
        (1.8, 2.0, "Raise the scale", False),
    ],
)
def test_advice_needs_a_clear_margin(scale, with_any_motion, words, is_said):
    assert (words in advice(Resolution(2.0, with_any_motion), scale, 1)) == is_said


def warning_codes(frames):
    return [warning["code"] for warning in super_resolve(frames, method="fast", reference=0).report["warnings"]]


@pytest.mark.parametrize(("shift", "codes"), [(0.14, ["no-subpixel-motion"]), (0.24, [])])
def test_slight_motion_is_warned_of(scene, shift, codes):
    assert warning_codes(photograph(scene, [pose((96, 128), n, n) for n in (0, 0, shift, shift)])) == codes


@pytest.mark.parametrize(("pitch", "is_warned"), [(1.02, True), (1.15, False)])
def test_cameras_of_nearly_one_pitch_are_warned_of_as_one(frames, pitch, is_warned):
    sizes = ((1, 1), (pitch, pitch))
    burst = [Frame(frames[0], pixel_size=size, transform=np.eye(3)) for size in sizes]
    assert ("few-frames" in warning_codes(burst)) == is_warned
