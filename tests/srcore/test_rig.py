"""Frames from cameras that differ."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import apertures
from benchmarks.synthetic import dead_leaves, mosaics, motion_errors, photograph, pose, psnr, shaken
from srcore import Frame, InputError, Raw, super_resolve
from srcore.model.srgb import to_code
from srcore.model.view import View, knots_for
from srcore.register.cameras.join import _with_colour_offset
from srcore.register.cameras.search import CameraAlignment

SHAPE = (96, 128)
METHODS = pytest.mark.parametrize("method", ["auto", "fast"])


def named(camera, frames, **known):
    return [Frame(frame, camera=camera, **known) for frame in frames]


def gain(scene, first, second, **options):
    """In dB, of both cameras over the first alone."""
    alone, both = (super_resolve(frames, reference=0, **options) for frames in (first, first + second))
    assert all(frame["used"] for frame in both.report["frames"])
    return psnr(both.image, scene) - psnr(alone.image, scene)


def test_unlike_apertures_resolve_a_zone_plate_evenly_and_settle_quickly():
    equal, unlike = apertures.experiment((2, 1)), apertures.experiment((1, 2))
    assert unlike.contrast.min() > 0.45 > 0.2 > equal.contrast.min()
    assert unlike.rounds <= 4


def test_sizes_and_transforms_are_in_the_units_of_pixel_size(scene):
    poses, sizes = [np.eye(3), pose(scene.shape, 1.3, -0.8, 0.2)], [(2, 1), (1, 2)]
    pixels = [photograph(scene, [p], 1, pixel=size)[0] for p, size in zip(poses, sizes, strict=True)]
    result = super_resolve([Frame(p, pixel_size=s, blur=0.35) for p, s in zip(pixels, sizes, strict=True)], scale=1)
    assert result.image.shape == scene.shape
    assert motion_errors(result.report, poses, scene.shape)[0] < 0.08
    halved = [Frame(p, pixel_size=(w / 2, h / 2), blur=0.175) for p, (w, h) in zip(pixels, sizes, strict=True)]
    assert super_resolve(halved, scale=2).image == pytest.approx(result.image, abs=0.02)
    given = [Frame(p, pixel_size=s, blur=0.35, transform=t) for p, s, t in zip(pixels, sizes, poses, strict=True)]
    trusted = super_resolve(given, scale=1)
    assert motion_errors(trusted.report, poses, scene.shape)[0] < 1e-6
    assert psnr(trusted.image, scene) > psnr(result.image, scene) - 0.3


@METHODS
def test_a_camera_with_other_tone_colour_and_shading_still_adds_detail(colour_scene, colour_frames, method):
    y, x = np.indices(colour_scene.shape[:2]) / np.reshape(colour_scene.shape[:2], (2, 1, 1)) - 0.5
    mixing = np.array([[0.8, 0.15, 0.05], [0.1, 0.85, 0.05], [0, 0.15, 0.7]])
    seen = (colour_scene @ mixing.T) ** 1.3 * (1 - 0.4 * (x * x + y * y))[..., None]
    other = photograph(seen, shaken(SHAPE, 7, seed=3)[1:], seed=1)
    assert gain(colour_scene, named("a", colour_frames[:1]), named("b", other), method=method) > 1


@pytest.mark.parametrize(
    "orientation", [np.fliplr, np.rot90, lambda frame: frame[::-1, ::-1]], ids=["mirror", "90", "180"]
)
def test_a_camera_may_be_rotated_or_see_a_mirror(scene, frames, orientation):
    assert gain(scene, named("a", frames[:1]), named("b", map(orientation, frames[1:]))) > 1.5


@pytest.mark.parametrize("zoom", [0.6, 1.5])
def test_an_unstated_pitch_is_found(scene, frames, zoom):
    poses = [np.eye(3), pose(SHAPE, 3, -2, 2, zoom)]
    other = photograph(scene, poses[1:])[0][:90, :120]
    result = super_resolve([Frame(frames[0], camera="a"), Frame(other, camera="b")], reference=0)
    assert motion_errors(result.report, poses, SHAPE)[0] < 0.15
    assert psnr(result.image, scene) > psnr(super_resolve(frames[:1]).image, scene) - 0.15


def test_a_binned_mode_helps_the_full_one_which_becomes_the_reference(scene, poses):
    full = named("a", photograph(scene, poses[:1], noise=8))
    binned = named("a", photograph(scene, poses[1:], pixel=(2, 2), noise=2, seed=1), pixel_size=(2, 2))
    result = super_resolve(binned + full)
    assert (result.report["reference"], result.image.shape) == (7, scene.shape)
    assert gain(scene, full, binned) > 0.5


@METHODS
def test_grey_frames_sharpen_a_colour_one_whichever_is_the_reference(colour_scene, colour_frames, poses, method):
    grey = named("mono", photograph(colour_scene @ [0.35, 0.4, 0.25], [*poses[1:], poses[0]], seed=1))
    colour = named("colour", colour_frames[:1])
    assert gain(colour_scene, colour, grey, method=method) > 1
    image = super_resolve(colour + grey, reference=8, method=method).image
    assert psnr(image, colour_scene) > psnr(super_resolve(colour, method=method).image, colour_scene) + 0.7


@METHODS
def test_a_raw_camera_and_a_processed_one_fuse_either_way(colour_scene, colour_frames, poses, method):
    sensor = Raw(pattern="RGGB", black=256, white=4095, balance=(2, 1, 1.6))
    raw = named("pi", mosaics(colour_scene, [*poses[1:], poses[0]]), raw=sensor)
    assert gain(colour_scene, named("usb", colour_frames[:1]), raw, method=method) > 0.5
    alone, both = (
        psnr(to_code(super_resolve(frames, reference=0, method=method).image * sensor.balance), colour_scene)
        for frames in (raw[-1:], raw[-1:] + named("usb", colour_frames[1:]))
    )
    assert both > alone + 1.5


def test_a_soft_noisy_camera_does_little_harm(scene, frames, poses):
    poor = photograph(scene, poses, blur=1.6, noise=7, seed=1)
    assert gain(scene, named("good", frames[:4]), named("poor", poor)) > -0.3


def test_a_camera_that_looks_elsewhere_is_left_out(frames):
    elsewhere = named("b", photograph(dead_leaves(160, 200, seed=5), shaken((80, 100), 2)))
    result = super_resolve(named("a", frames) + elsewhere, reference=0)
    assert [frame.get("reason") for frame in result.report["frames"][8:]] == [
        "its camera does not show the reference's scene"
    ] * 2
    assert np.array_equal(result.image, super_resolve(frames, reference=0).image)


def test_a_capped_camera_does_not_become_the_reference(frames):
    capped = np.random.default_rng(0).integers(2, 9, (200, 300, 3), np.uint8)
    assert super_resolve([Frame(capped, camera="big"), *named("small", frames)], method="fast").report["reference"] > 0


@pytest.mark.parametrize("cameras", [(None, None), ("left", "right")])
def test_parallax_leaves_no_double_edge(cameras):
    back, front = dead_leaves(256, 384, seed=1), dead_leaves(170, 150, seed=2) ** 2
    scenes = [back.copy(), np.roll(back, 5, axis=1)]
    scenes[0][40:210, 110:260], scenes[1][40:210, 139:289] = front, front
    pair = [Frame(photograph(s, [np.eye(3)], seed=k)[0], camera=cameras[k]) for k, s in enumerate(scenes)]
    alone, both = super_resolve(pair[:1]).image, super_resolve(pair, reference=0)
    assert both.report["frames"][1]["local_motion"] > 2
    before, after = (
        ((image - scenes[0]) ** 2).reshape(16, 16, 24, 16).mean((1, 3)) ** 0.5 for image in (alone, both.image)
    )
    assert (after < 1.5 * before + 0.004).all()
    assert after.mean() < (1.03 if cameras[0] else 1) * before.mean()  # lone frames of two cameras keep their blur


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        ({"pixel_size": (0, 1)}, "pixel_size"),
        ({"pixel_size": "21"}, "pixel_size"),
        ({"pixel_size": (9, 1)}, "8 to 1"),
        ({"pixel_size": (0.2, 0.2)}, "finest pixel"),
        ({"camera": 3}, "camera"),
        ({"camera": "b", "transform": np.diag([500, 500, 1])}, "pitch"),
        ({"noise": [0.1]}, "noise curve"),
        ({"mount": np.zeros((3, 3))}, "mount"),
        ({"distortion": (64, 48, -1e-3, 0)}, "fold"),
        ({"lens_position": float("nan")}, "lens position"),
    ],
)
def test_wrong_knowledge(frames, known, cause):
    with pytest.raises(InputError, match=cause):
        super_resolve([frames[0], Frame(frames[1], **known)])


def test_a_cameras_shading_stays_with_its_pixels_under_parallax():
    pixels, ramp = np.zeros((32, 32, 1), np.uint8), np.linspace(0, 1, 8, dtype=np.float32) * np.ones((1, 8, 1), "f4")
    view = View(pixels, knots_for(pixels)[None], np.eye(3), np.ones((16, 16), np.uint8))
    still, moved = (
        SimpleNamespace(tone=SimpleNamespace(colour_offset=ramp), alignment=CameraAlignment(np.eye(3), np.eye(3), flow))
        for flow in (None, np.full((2, 4, 4), 3, np.float32))
    )
    before, after = (_with_colour_offset(view, match, (32, 32))[1] for match in (still, moved))
    assert np.ptp(before) > 0.5
    np.testing.assert_allclose(after, before, atol=1e-5)


def test_too_many_cameras_are_refused(frames):
    with pytest.raises(InputError, match="at most 8"):
        super_resolve([Frame(frames[0], camera=str(k)) for k in range(9)])


cameras = st.tuples(
    st.sampled_from([(16, 16), (17, 41), (50, 33), (96, 128)]),
    st.sampled_from(["grey", "colour", "mosaic", "blank", "white"]),
    st.sampled_from([(1, 1), (2, 1), (1.5, 1.5), (4, 4)]),
    st.sampled_from(["plain", "bracket", "blurs"]),
)


@settings(max_examples=15)
@given(st.lists(cameras, min_size=1, max_size=3), st.sampled_from(["auto", "fast"]), st.sampled_from([1, 2]))
def test_any_rig_gives_a_sound_picture(colour_frames, rig, method, scale):
    burst = []
    for number, ((height, width), kind, pixel_size, focus) in enumerate(rig):
        for k, frame in enumerate(colour_frames[2 * number : 2 * number + 2]):
            pixels = frame[:height, :width] if kind == "colour" else frame[:height, :width, 1]
            pixels = {"blank": pixels // 255 + 90, "white": pixels | 255}.get(kind, pixels)
            known = {"bracket": {"lens_position": k}, "blurs": {"blur": 0.3 + k}}.get(focus, {})
            raw = Raw(pattern="RGGB", black=0, white=255) if kind == "mosaic" else None
            burst.append(Frame(pixels, camera=str(number), pixel_size=pixel_size, raw=raw, **known))
    result = super_resolve(burst, scale=scale, method=method, maps=True)
    assert 0 <= result.image.min() <= result.image.max() <= 1
    assert json.loads(json.dumps(result.report, allow_nan=False))["supported_scale"] > 0
