import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from benchmarks.synthetic import bicubic, dead_leaves, photograph, pose, psnr, shaken
from srcore import Burst, Frame, super_resolve
from srcore.compute.progress import Tracker
from srcore.model.spread import subpixel_spread
from srcore.pipeline.camera_burst import register_camera


@pytest.fixture(scope="module")
def skyline():
    """Shapes under a plain sky, which shows the noise."""
    scene = dead_leaves(320, 320, seed=2)
    scene[:90] = 0.6
    return scene


def burst_of(scene, count=8, **camera):
    return photograph(scene, shaken((160, 160), count), **camera)


def measured(frames):
    return super_resolve(frames, method="fast", reference=0).report


@pytest.mark.parametrize("noise", [1, 4, 12])
@pytest.mark.parametrize("count", [1, 2, 8])
def test_noise(skyline, noise, count):
    assert 255 * measured(burst_of(skyline, count, noise=noise))["noise"] == pytest.approx(noise, rel=0.3)


def model_of(frames):
    return register_camera(Burst(frames).frames, 0, "auto", Tracker()).problem


def test_aliasing_does_not_pass_for_noise():
    """No block of these frames is flat."""
    y, x = np.indices((576, 576)) - 287.5
    spokes = (0.5 + 0.4 * np.sign(np.cos(60 * np.arctan2(y, x)))).reshape(144, 4, 144, 4).mean((1, 3))
    model = model_of(photograph(spokes, shaken((72, 72), 12), blur=0.3, noise=2))
    assert 255 * model.noise.luma == pytest.approx(2, rel=0.2)
    assert not model.psf.sharpening


def test_the_noise_of_a_few_still_frames_is_not_taken_for_detail():
    frames = photograph(np.full((192, 192), 0.5), [np.eye(3)] * 3, noise=3)
    assert 255 * model_of([Frame(frame, transform=np.eye(3)) for frame in frames]).noise.luma == pytest.approx(
        3, rel=0.1
    )


def test_clouds_in_half_of_the_frames_do_not_pass_for_noise(skyline):
    frames = burst_of(skyline, noise=2)
    for k in range(1, 8, 2):
        cloud = ndimage.gaussian_filter(np.random.default_rng(k).normal(size=(160, 160)), 4) > 0.03
        frames[k] = np.where(cloud, np.uint8(230), frames[k])
    model = model_of(frames)
    assert 255 * model.noise.luma == pytest.approx(2, rel=0.15) and not model.psf.residual_blur


@pytest.mark.parametrize("side", [20, 32])
def test_a_tiny_processed_video_does_not_pass_for_clean_frames(skyline, side):
    frames = [ndimage.gaussian_filter(frame, 0.7) for frame in burst_of(skyline, 12, noise=4)]
    assert model_of([frame[100 : 100 + side, 60 : 60 + side] for frame in frames]).psf.residual_blur >= 0.3


def test_noise_in_a_chequerboard_does_not_pass_for_sharpening(skyline):
    board, random = (-1) ** np.indices((160, 160)).sum(0), np.random.default_rng(0)
    frames = [np.uint8(np.clip(f + random.normal(0, 2) * board, 0, 255)) for f in burst_of(skyline, noise=2)]
    assert not model_of(frames).psf.sharpening


def test_the_rounding_of_jpeg_does_not_pass_for_sharpening():
    """Its steps are coarser at high frequencies, where they add more to the noise."""
    frames, (shared, *own) = [], np.random.default_rng(0).standard_normal((7, 240, 240))
    for noise in own:
        Image.fromarray(np.uint8(128 + 8 * shared + 2 * noise)).save(file := io.BytesIO(), "JPEG", quality=91)
        coded = Image.open(file)
        frames.append(Frame(np.asarray(coded), quantisation=np.reshape(coded.quantization[0], (8, 8))))
    assert model_of([frame.pixels for frame in frames]).psf.sharpening
    assert not model_of(frames).psf.sharpening


@pytest.mark.parametrize(
    "change",
    [np.fliplr, np.transpose, lambda frame: frame[8:-16, 24:], lambda frame: frame * 7 + 20000],
    ids=["mirrored", "transposed", "cropped", "contrast and offset"],
)
def test_the_same_camera_gets_the_same_estimates(skyline, change):
    frames = [frame * np.uint16(3) + 2000 for frame in burst_of(skyline, noise=2)]
    plain, changed = model_of(frames), model_of([np.ascontiguousarray(change(frame)) for frame in frames])
    assert changed.noise.luma == pytest.approx(plain.noise.luma, rel=0.05)
    assert changed.psf.blur == pytest.approx(plain.psf.blur, abs=0.03)
    assert changed.psf.residual_blur == plain.psf.residual_blur == changed.psf.sharpening == 0


def test_blur_follows_the_lens(skyline):
    found = [measured(burst_of(skyline, blur=blur))["blur"] for blur in (0.15, 0.35, 0.6, 1.0)]
    assert found == sorted(found)
    assert found[:3] == pytest.approx([0.15, 0.35, 0.6], abs=0.2)
    assert 0.6 < found[3] <= 1.0


@pytest.mark.parametrize("amount", [0, 0.7, 1.4])
def test_sharpening_is_found_and_undone(skyline, amount):
    frames = [f + amount * (f - ndimage.gaussian_filter(f / 1, 1.0)) for f in burst_of(skyline, 10)]
    frames = [np.clip(np.rint(f), 0, 255).astype(np.uint8) for f in frames]
    result = super_resolve(frames, reference=0)
    assert result.report["sharpening"] == pytest.approx(amount, rel=0.35)
    assert psnr(result.image, skyline) > psnr(bicubic(frames[0], skyline.shape), skyline) + 5


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_frames_that_an_isp_processed_are_not_made_worse(skyline, method):
    def isp_processed(frame):
        smooth = ndimage.median_filter(frame, 3) / 2 + frame / 2
        smooth = ndimage.gaussian_filter(smooth, 0.6)
        return np.clip(np.rint(2.5 * smooth - 1.5 * ndimage.gaussian_filter(smooth, 1.3)), 0, 255).astype(np.uint8)

    frames = [isp_processed(frame) for frame in burst_of(skyline, 10)]
    image = super_resolve(frames, reference=0, method=method).image
    assert psnr(image, skyline) > psnr(bicubic(frames[0], skyline.shape), skyline)


def test_a_blur_that_is_given_stands(frames):
    assert super_resolve(frames, method="fast", blur=0.9).report["blur"] == 0.9
    stated = [Frame(frame, blur=0.1) for frame in frames]
    assert super_resolve(stated, method="fast").report["blur"] == 0.1
    assert super_resolve(stated, method="fast", blur=0.5).report["blur"] == 0.5


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=1, max_size=8))
def test_whole_pixels_of_motion_spread_nothing(shifts):
    assert subpixel_spread([pose((50, 50), *shift) for shift in shifts], (50, 50)) == pytest.approx((0, 0), abs=1e-9)


def test_half_a_pixel_is_an_even_spread_along_its_axis():
    assert subpixel_spread([np.eye(3), pose((50, 50), 2.5, 0)], (50, 50)) == pytest.approx((1, 0), abs=1e-9)
