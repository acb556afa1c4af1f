import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks import alternation
from benchmarks.synthetic import bicubic, dead_leaves, motion_errors, photograph, pose, psnr, shaken
from srcapture.cameras.sim.sensor import to_light, to_srgb
from srcore import Frame, super_resolve
from srcore.model.geometry import translation
from srcore.model.srgb import to_linear
from srcore.tuning import tiling

both_methods = pytest.mark.parametrize("method", ["auto", "fast"])


def gain(frames, truth, border=8, **options):
    result = super_resolve(frames, reference=0, **options)
    return psnr(result.image, truth, border) - psnr(bicubic(frames[0], truth.shape), truth, border), result.report


def codes(report):
    return [warning["code"] for warning in report["warnings"]]


@pytest.mark.parametrize(("method", "least"), [("auto", 5.5), ("fast", 3)])
def test_a_shaken_burst_gains_detail(scene, frames, colour_scene, colour_frames, poses, method, least):
    for burst, truth in ((frames, scene), (colour_frames, colour_scene)):
        decibels, report = gain(burst, truth, method=method)
        assert decibels > least
        assert motion_errors(report, poses, burst[0].shape).mean() < 0.02
        assert report["warnings"] == []


@both_methods
def test_the_border_gains_too(scene, frames, method):
    image, plain = super_resolve(frames, reference=0, method=method).image, bicubic(frames[0], scene.shape)
    for edge in (np.s_[:2], np.s_[-2:], np.s_[:, :2], np.s_[:, -2:]):
        assert np.std(image[edge] - scene[edge]) < np.std(plain[edge] - scene[edge])


@both_methods
def test_detail_beyond_one_frames_nyquist_limit_comes_back(method):
    wave = np.sin(2 * np.pi * 0.62 / 3 * np.arange(288)) * np.ones((288, 1))
    scene = 0.25 + 0.5 * dead_leaves(288, 288) + 0.1 * wave
    image = super_resolve(
        photograph(scene, shaken((96, 96), 16), 3, blur=0.2), scale=3, method=method, reference=0, blur=0.2
    ).image
    assert 2 * np.mean(image * wave) == pytest.approx(0.1, rel=0.15 if method == "auto" else 0.45)


def test_nine_unblurred_frames_give_back_the_original_exactly():
    """Elad and Hel-Or's first example."""
    for original in (np.random.default_rng(0).integers(0, 256, (90, 120, 3)), 255 * dead_leaves(90, 120)):
        original = original.astype(np.uint8)
        frames = [
            Frame(original[y::3, x::3], transform=pose((30, 40), x / 3, y / 3), blur=0, fill=1 / 3, noise=0)
            for y, x in np.ndindex(3, 3)
        ]
        image = super_resolve(frames, scale=3, method="fast", reference=4).image
        assert np.array_equal(np.rint(255 * image), original)


def test_alternation_mends_the_motion_of_heavily_aliased_frames():
    fixed, alternated, _ = alternation.compare(alternation.woven(192, 0), 0)
    assert alternated[0] < 0.75 * fixed[0]
    assert alternated[1] > fixed[1]


@both_methods
@pytest.mark.parametrize("scale", [1, 1.25, 1.5, 2, 2.7, 3, 4])
def test_a_spot_keeps_its_place_and_its_light(method, scale):
    y, x = np.mgrid[:40, :60]
    light = 0.1 + 0.5 * np.exp(-((x - 41.3) ** 2 + (y - 12.6) ** 2) / (2 * 1.5**2))
    spot = to_light(super_resolve([to_srgb(light)], scale=scale, method=method, blur=0).image.astype(float)) - 0.1
    assert spot.shape == (round(40 * scale), round(60 * scale))
    y, x = (np.mgrid[: spot.shape[0], : spot.shape[1]] + 0.5) / scale - 0.5
    spot = spot * (np.hypot(x - 41.3, y - 12.6) < 7)
    assert (np.average(x, weights=spot), np.average(y, weights=spot)) == pytest.approx((41.3, 12.6), abs=0.02)
    assert spot.sum() / scale**2 == pytest.approx((light - 0.1).sum(), rel=0.03)
    # The frame's aperture is taken off, and the smaller one of the output's pixel remains.
    assert np.average((x - 41.3) ** 2, weights=spot) ** 0.5 == pytest.approx(
        (2.25 - (1 - scale**-2) / 12) ** 0.5, abs=0.07
    )


@both_methods
@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize("scale", [2, 4])
def test_without_motion_it_is_no_worse_than_bicubic_and_says_why(scene, method, count, scale):
    decibels, report = gain(photograph(scene, [np.eye(3)] * count, scale), scene, method=method, scale=scale)
    assert decibels > 0
    assert "no-subpixel-motion" in codes(report)
    assert "tripod" in report["warnings"][-1]["message"]


@pytest.mark.parametrize(
    ("shifts", "scale", "code"),
    [
        ([(0, 0), (1, 0), (-2, 3)], 2, "no-subpixel-motion"),
        ([(0, 0), (0.5, 0), (1.25, 0), (0.75, 1)], 2, "one-way-motion"),
        ([(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)], 3, "few-frames"),
    ],
)
def test_advice(scene, shifts, scale, code):
    frames = photograph(scene, [pose((96, 128), *shift) for shift in shifts])
    assert codes(super_resolve(frames, scale=scale, method="fast").report) == [code]


@both_methods
def test_frames_that_do_not_belong_are_left_out_with_a_reason(frames, method):
    strangers = {
        "scene": frames[0][::-1],
        "blurred": ndimage.uniform_filter1d(frames[1], 9),
        "blank": np.zeros_like(frames[0]),
        "repeats frame 2": frames[2],
    }
    result = super_resolve([*frames, *strangers.values()], method=method, reference=0)
    for word, frame in zip(strangers, result.report["frames"][8:], strict=True):
        assert not frame["used"]
        assert word in frame["reason"]
    assert codes(result.report) == ["frames-left-out"]
    assert np.array_equal(result.image, super_resolve(frames, method=method, reference=0).image)


def test_the_reference_is_the_sharpest_frame_that_belongs(scene, poses):
    frames = photograph(scene, poses, blur=0.8)
    frames[5] = photograph(scene, poses, blur=0.4)[5]
    frames[3] = np.kron(np.random.default_rng(0).integers(0, 2, (24, 32)), np.full((4, 4), 255)).astype(np.uint8)
    report = super_resolve(frames, method="fast").report
    assert report["reference"] == 5
    assert not report["frames"][3]["used"]


@both_methods
def test_flicker_costs_little_and_the_reference_sets_the_brightness(scene, frames, poses, method):
    flickering = photograph(scene, poses, gains=[1, 0.6, 0.8, 1.3, 0.7, 1.1, 0.5, 0.9])
    assert gain(flickering, scene, method=method)[0] > gain(frames, scene, method=method)[0] - 1


@both_methods
def test_a_passer_by_leaves_no_ghost(scene, frames, method):
    visited = [frame.copy() for frame in frames]
    for k, frame in enumerate(visited[1:]):
        frame[40:56, 20 + 10 * k : 36 + 10 * k] = 250
    path = np.s_[80:112, 40:190]
    image = super_resolve(visited, method=method, reference=0).image
    assert psnr(image[path], scene[path], 0) > psnr(bicubic(frames[0], scene.shape)[path], scene[path], 0) + 2


def test_stray_hot_pixels_are_outvoted(scene, frames):
    random, speckled = np.random.default_rng(0), [frame.copy() for frame in frames]
    for frame in speckled[1:]:
        frame[random.random(frame.shape) < 0.003] = 255
    assert gain(speckled, scene)[0] > gain(frames, scene)[0] - 1.5


@both_methods
@pytest.mark.parametrize("blur", [0.3, 0.5, 0.7])
def test_a_clipped_highlight_does_not_ring(method, blur):
    scene = np.full((160, 160), 0.25)
    scene[50:110, 50:110] = 1
    frames = photograph(scene, shaken((80, 80), 8), gains=[3] * 8, blur=blur, noise=1)
    image, dark = super_resolve(frames, method=method, reference=0, blur=blur).image, np.median(frames[0]) / 255
    assert image[60:100].mean(0).min() > dark - 0.06
    assert image[60:100, 54:106].mean(0).min() > 0.96


@both_methods
def test_a_blank_wall_only_loses_noise(method):
    frames = photograph(np.full((128, 128), 0.5), [np.eye(3)] * 8, noise=6)
    result = super_resolve(frames, method=method)
    assert all(frame["used"] for frame in result.report["frames"])
    assert result.image.std() < frames[0].std() / 255 / 2


@both_methods
def test_tiles_leave_no_seam(colour_frames, monkeypatch, method):
    whole = super_resolve(colour_frames, method=method, reference=0).image
    monkeypatch.setattr(tiling, "TILE", (1, 1))
    difference = super_resolve(colour_frames, method=method, reference=0).image - whole
    for line in ((0, 2), (1, 2)):
        assert 0 < np.abs(difference).mean(line).max() < 1 / 255  # each tile takes as many steps as it needs
        assert np.abs(difference.mean(line)).max() < 0.4 / 255


@pytest.mark.parametrize(
    "convert",
    [
        lambda f: f.astype(np.uint16) * 257,
        lambda f: (f.astype(np.uint16) * 257).astype(">u2"),
        lambda f: f / 255,
        lambda f: np.asfortranarray(f),
        lambda f: f[..., None],
    ],
)
def test_other_forms_of_the_same_frames_give_the_same_picture(frames, convert):
    expected = super_resolve(frames, method="fast").image
    assert super_resolve([convert(f) for f in frames], method="fast").image == pytest.approx(expected, abs=1e-3)


def test_sixteen_bits_keep_what_eight_would_lose():
    ramp = np.linspace(0.5, 0.504, 64) * np.ones((32, 1))
    line = super_resolve([np.rint(65535 * ramp).astype(np.uint16)]).image[16]
    assert line[8:-8] == pytest.approx(np.linspace(0.5, 0.504, 128)[8:-8], abs=1e-4)


def test_the_report_is_plain_data_and_progress_is_told(frames):
    told = []
    result = super_resolve(frames, reference=2, progress=lambda *step: told.append(step))
    report = json.loads(json.dumps(result.report, allow_nan=False))
    assert (report["format"], report["method"], report["scale"], report["reference"]) == (1, "auto", 2, 2)
    assert report["frames"][2] == {"file": None, "used": True, "transform": np.eye(3).tolist()}
    assert list(dict(told)) == ["register", "measure", "alternate", "reconstruct"]
    assert list(report["seconds"]) == [*dict(told), "validate"]
    assert told[-1] == ("reconstruct", 1)
    assert result.image.dtype == np.float32


@both_methods
@given(
    st.tuples(st.integers(16, 70), st.integers(16, 70)),
    st.lists(st.sampled_from(["black", "white", "noise", "board", "dot", "scene", "scene"]), min_size=1, max_size=4),
    st.sampled_from([(), (3,)]),
    st.floats(1, 4),
    st.none() | st.floats(0, 5),
)
def test_any_frames_give_a_sound_picture(scene, method, shape, kinds, channels, scale, blur):
    random, (y, x) = np.random.default_rng(0), np.indices(shape)

    def draw(kind, k):
        shifted = scene[k : k + shape[0], : shape[1]]
        planes = {"black": 0 * x, "white": 1 + 0 * x, "board": (x + y + k) % 2, "dot": (x == k + 5) & (y == 7)}
        plane = (planes | {"noise": random.random(shape), "scene": shifted})[kind].astype(float)
        return np.dstack([plane, plane**2, plane]) if channels else plane

    result = super_resolve([draw(kind, k) for k, kind in enumerate(kinds)], scale=scale, method=method, blur=blur)
    assert result.image.shape == (round(shape[0] * scale), round(shape[1] * scale), *channels)
    assert ((result.image >= 0) & (result.image <= 1)).all()
    json.dumps(result.report, allow_nan=False)


def test_stripes_at_the_pixel_pitch_are_not_taken_for_a_moving_thing():
    y, x = np.mgrid[:288, :288] / 3
    scene = dead_leaves(288, 288)
    scene[90:200, 40:250] = (0.5 + 0.35 * np.tanh(4 * np.sin(2 * np.pi * (y + 0.02 * x) / 2.03)))[90:200, 40:250]
    frames = photograph(scene, shaken((96, 96), 16), 3, blur=0.25, noise=1)
    image = super_resolve(frames, scale=3, reference=0, blur=0.25).image
    assert image[100:190, 50:240].reshape(15, 6, -1).std(1).min() > 0.15


@pytest.mark.parametrize("method", ["stack", "fast", "auto"])
def test_exact_samplings_give_the_picture_back(method):
    original = np.random.default_rng(0).choice(np.array([0, 1, 2, 128, 254, 255], np.uint8), (48, 60, 3))
    known = {"blur": 0, "fill": 1 / 3, "noise": 0}
    exact = [Frame(original[y::3, x::3], transform=translation(x / 3, y / 3), **known) for y, x in np.ndindex(3, 3)]
    assert np.array_equal(np.rint(255 * super_resolve(exact, scale=3, method=method, reference=4).image), original)


def test_a_still_burst_of_hard_edges_beats_one_frame():
    """All of its samples lie at the same spots, so the frames leave three quarters of the picture open."""
    scene = np.where(dead_leaves(128, 128) > 0.5, 0.9, 0.08)
    frames = photograph(scene, [np.eye(3)] * 8)
    assert psnr(super_resolve(frames, reference=0).image, scene) > psnr(bicubic(frames[0], scene.shape), scene) + 1


def test_stack_is_the_mean_without_outliers(scene, poses):
    frames = photograph(scene, poses, noise=4)
    clean = super_resolve(frames, method="stack", reference=0).image
    frames[3] = np.where(np.random.default_rng(0).random(frames[3].shape) < 0.002, 255, frames[3]).astype(np.uint8)
    specked = super_resolve(frames, method="stack", reference=0).image
    assert psnr(specked, clean) > 46
    assert to_linear(clean).mean() == pytest.approx(to_linear(scene).mean(), rel=0.01)
    assert np.abs(np.diff(clean)).mean() < np.abs(np.diff(scene)).mean()  # nothing is sharpened
