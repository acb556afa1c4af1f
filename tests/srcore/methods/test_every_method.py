"""What all methods owe."""

import itertools

import numpy as np
import pytest

from benchmarks.synthetic import bicubic, dead_leaves, mosaics, motion_errors, photograph, psnr, shaken
from srcore import Frame, InputError, Raw, super_resolve
from srcore.methods.catalogue import INVENTING, METHODS
from srcore.model.srgb import to_code

OTHERS = list(METHODS)[2:]
SCENE, TRAINING = dead_leaves(96, 128, colour=True), [dead_leaves(90, 120, 1)]
POSES = shaken((48, 64), 8, degrees=0)
FRAMES = photograph(SCENE, POSES)


def fused(frames, method, **settings):
    training = TRAINING if method == INVENTING else None
    return super_resolve(frames, method=method, reference=0, training=training, **settings)


@pytest.fixture(scope="module")
def pictures():
    jpeg = [Frame(frame, quantisation=np.full((8, 8), 2)) for frame in FRAMES]
    return {method: fused(jpeg if method == "compressed" else FRAMES, method).image for method in METHODS}


@pytest.mark.parametrize("method", OTHERS)
def test_it_gains_in_colour(pictures, method):
    least = {"wavelet": -1.5, "interpolate": 0, "stack": 1, "warp": 1, "landweber": 0.5}.get(method, 2)
    assert psnr(pictures[method], SCENE) > psnr(bicubic(FRAMES[0], SCENE.shape), SCENE) + least
    assert pictures[method].mean((0, 1)) == pytest.approx(SCENE.mean((0, 1)), abs=0.01)


def test_none_is_an_alias_of_another(pictures):
    assert [pair for pair in itertools.combinations(METHODS, 2) if psnr(*map(pictures.get, pair)) > 60] == []


@pytest.mark.parametrize("method", OTHERS)
def test_it_takes_raw_frames(method):
    raw = Raw(pattern="RGGB", black=256, white=4095)
    image = fused([Frame(frame, raw=raw) for frame in mosaics(SCENE, POSES)], method).image
    assert psnr(to_code(image * (2, 1, 1.6)), SCENE) > 21


@pytest.mark.parametrize("method", OTHERS)
@pytest.mark.parametrize("level", [0, 128, 255])
def test_the_smallest_blank_frames_stay_blank(method, level):
    assert fused([np.full((16, 17), level, np.uint8)] * 2, method).image == pytest.approx(level / 255, abs=0.02)


@pytest.mark.parametrize("method", [name for name in OTHERS if name not in ("wavelet", "fourier", "em")])
def test_it_takes_turned_frames_of_unlike_cameras(method):
    poses = shaken((48, 64), 6, degrees=2)
    wide = [Frame(frame, pixel_size=(2, 1)) for frame in photograph(SCENE, poses[4:], pixel=(2, 1))]
    frames = photograph(SCENE, poses[:4])
    assert psnr(fused(frames + wide, method).image, SCENE) > psnr(bicubic(frames[0], SCENE.shape), SCENE) - 0.3


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        (method, key, rule[-1] if isinstance(rule[0], str) else {"iterations": 1, "rounds": 1}.get(key, 0.5))
        for method, rules in METHODS.items()
        for key, rule in rules.items()
        if method not in ("compressed", "wavelet")
    ],
)
def test_each_option_acts(pictures, method, key, value):
    assert np.abs(fused(FRAMES, method, options={key: value}).image - pictures[method]).max() > 1e-4


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "auto", "options": {"iterations": 3}}, "no option 'iterations'. It has none"),
        ({"method": "ml", "options": {"iterations": 2.5}}, "whole number"),
        ({"method": "ml", "options": {"iterations": 10**9}}, "from 1 to 2000"),
        ({"method": "ml", "options": [1]}, "must be a dict"),
        ({"method": "map", "options": {"smoothing": "much"}}, "smoothing"),
        ({"method": "map", "options": {"prior": 1}}, "adaptive, uniform, blend"),
        ({"register": "ecc"}, "fourier, keren, blocks"),
        ({"method": "hallucinate"}, "needs sharp pictures"),
        ({"training": TRAINING}, "Only the method hallucinate"),
        ({"method": "hallucinate", "training": TRAINING, "scale": 2.5}, "whole number"),
        ({"method": "fourier", "scale": 2.5}, "whole number"),
        ({"method": "wavelet", "scale": 3}, "scale 2 or 4"),
    ],
)
def test_wrong_choices_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        super_resolve(FRAMES, **settings)


@pytest.mark.parametrize("method", ["fourier", "em"])
def test_a_model_of_shifts_refuses_rotation(method):
    with pytest.raises(InputError, match=r"allows only shifts.* is turned by"):
        fused(photograph(SCENE, shaken((48, 64), 4, degrees=3)), method)


@pytest.mark.parametrize(("register", "most"), [("fourier", 0.12), ("keren", 0.03), ("blocks", 0.15)])
def test_each_registration_works_alone(frames, poses, register, most):
    report, usual = (fused(frames, "fast", register=name).report for name in (register, "auto"))
    assert motion_errors(report, poses, frames[0].shape).mean() < most
    assert report["frames"] != usual["frames"]
