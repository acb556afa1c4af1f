import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from benchmarks.synthetic import bicubic, dead_leaves, mosaics, motion_errors, pose, psnr, shaken
from srcapture.cameras.sim.sensor import to_srgb
from srcore import Frame, InputError, Raw, ShiftAndAdd, super_resolve
from srcore.model.channels import TO_CHANNELS, mixed, to_channels
from srcore.raw.defects import hot_pixels
from srcore.raw.demosaic import plain_demosaic
from srcore.raw.finish import Finish
from srcore.raw.look import Look

BALANCE = np.array([2, 1, 1.6])
both_methods = pytest.mark.parametrize("method", ["auto", "fast"])


def levels(pattern="RGGB", **changes):
    return Raw(**{"pattern": pattern, "black": 256, "white": 4095, "balance": tuple(BALANCE)} | changes)


def fused(frames, raw=None, exposure=1, **options):
    result = super_resolve([Frame(frame, raw=raw or levels()) for frame in frames], reference=0, **options)
    return to_srgb(result.image * BALANCE / exposure), result.report


def demosaiced(frame, raw=None, exposure=1):
    return 255 * to_srgb(plain_demosaic(frame, raw or levels()) * BALANCE / exposure)


def test_the_colour_filter_has_its_adjoint():
    x, y = np.random.default_rng(0).random((2, 3, 5, 7), np.float32)
    assert np.vdot(to_channels(x), y) == pytest.approx(np.vdot(x, mixed(TO_CHANNELS.T, y)), rel=1e-5)


@pytest.mark.parametrize(("method", "least"), [("auto", 5.2), ("fast", 3.0)])
@pytest.mark.parametrize("pattern", ["RGGB", "GRBG", "GBRG", "BGGR"])
def test_every_order_beats_demosaicing(colour_scene, poses, pattern, method, least):
    frames, raw = mosaics(colour_scene, poses, pattern), levels(pattern)
    image, report = fused(frames, raw, method=method)
    plain = bicubic(demosaiced(frames[0], raw), image.shape)
    assert psnr(image, colour_scene) > psnr(plain, colour_scene) + least
    assert motion_errors(report, poses, frames[0].shape).mean() < 0.03


def test_mono_comes_out_linear_between_its_levels(scene, poses):
    frames = mosaics(np.dstack([scene] * 3), poses, balance=(1, 1, 1))
    image = super_resolve([Frame(f, raw=Raw(pattern=None, black=256, white=4095)) for f in frames], reference=0).image
    assert (
        psnr(to_srgb(image), scene) > psnr(bicubic(255 * to_srgb((frames[0] - 256.0) / 3839), scene.shape), scene) + 5
    )


def test_black_levels_by_place_and_an_unknown_balance(colour_scene, poses):
    frames = mosaics(colour_scene, poses)
    uneven = [frame + np.tile(np.uint16([[0, 30], [60, 90]]), (48, 64)) for frame in frames]
    image, _ = fused(uneven, levels(black=(256, 286, 316, 346), balance=None))
    assert psnr(image, colour_scene) > psnr(fused(frames)[0], colour_scene) - 0.5


@both_methods
@pytest.mark.parametrize(("count", "shift"), [(1, 0), (2, 1.5), (4, 1.5), (8, 1.5), (8, 0)])
def test_thin_grey_lines_get_no_more_false_colour_than_from_one_frame(scene, method, count, shift):
    y, x = np.indices(scene.shape)
    lines = np.dstack([np.where((x + 0.3 * y) % 13 < 2, 0.15, 0.5 + 0.3 * scene)] * 3)
    frames = mosaics(lines, shaken((96, 128), count, shift=shift, degrees=0))
    image, plain = fused(frames, method=method)[0], demosaiced(frames[0]) / 255
    assert image[8:-8, 8:-8].std(2).mean() < plain[4:-4, 4:-4].std(2).mean()


def test_in_the_dark_it_beats_align_and_average(colour_scene):
    poses = shaken((96, 128), 12, degrees=0)
    frames = mosaics(colour_scene, poses, exposure=0.05)
    moved = [
        ndimage.shift(demosaiced(f, exposure=0.05), (*p[1::-1, 2], 0), mode="nearest")
        for f, p in zip(frames, poses, strict=True)
    ]
    image, _ = fused(frames, exposure=0.05)
    assert psnr(image, colour_scene) > psnr(bicubic(np.mean(moved, 0), image.shape), colour_scene)
    assert image.mean((0, 1)) == pytest.approx(colour_scene.mean((0, 1)), abs=0.01)


@both_methods
@pytest.mark.parametrize("shift", [0, 1.5])
def test_hot_pixels_leave_no_trace(colour_scene, method, shift):
    scene = ndimage.gaussian_filter(colour_scene, (2, 2, 0)) * 0.6
    frames = mosaics(scene, shaken((96, 128), 8, shift=shift, degrees=0))
    clean = fused(frames, method=method, blur=0.35)[0]  # so soft a scene would pass for a soft lens
    for frame in frames:
        frame[10:-4:17, 10:-4:19] = 4095
    hot = fused(frames, method=method, blur=0.35)[0]
    traces = ndimage.maximum_filter(np.abs(hot - clean).max(2), 10)[21:-8:34, 21:-8:38]
    assert np.median(traces) < 0.03 and traces.max() < 0.15  # on an edge, what the pixel hid cannot be known


@both_methods
def test_clipped_highlights_stay_neutral(method):
    scene = np.dstack([0.4 * dead_leaves(192, 256)] * 3)
    scene[60:130, 80:180] = 1
    frames = [frame << 4 for frame in mosaics(scene, shaken((96, 128), 8), exposure=1.7)]  # green and blue clip
    image = super_resolve(
        [Frame(f, raw=levels(black=4096, white=65520)) for f in frames], method=method, reference=0
    ).image
    Finish(image.shape, BALANCE, Look(matrix=np.array([[1.6, -0.4, -0.2], [-0.3, 1.5, -0.2], [0, -0.6, 1.6]])))(image)
    assert image[66:124, 86:174].min() > 0.96
    assert np.ptp(image[50:140, 70:190], axis=2).mean() < {"auto": 0.035, "fast": 0.05}[method]


def test_raw_frames_can_arrive_one_at_a_time(colour_scene, poses):
    frames = [Frame(frame, raw=levels()) for frame in mosaics(colour_scene, [*poses, pose((96, 128), 0.3, 0.7)])]
    fusion = ShiftAndAdd(frames[0])
    assert all(fusion.add(frame) for frame in frames[1:])
    assert psnr(fusion.result().image, super_resolve(frames, method="fast", reference=0).image) > 45


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (levels("RGBW"), "pattern"),
        (levels(black=5000), "black level"),
        (levels(white=0), "white level"),
        (levels(balance=(0, 1, 1)), "gain"),
        (None, "one kind"),
    ],
)
def test_wrong_raw_frames(raw, cause):
    pixels = np.zeros((20, 20), np.uint16)
    with pytest.raises(InputError, match=cause):
        super_resolve([Frame(pixels, raw=levels()), Frame(pixels, raw=raw)])


def test_jpeg_blocks_are_not_sharpened(frames, scene):
    def coded(frame):
        Image.fromarray(frame).save(file := io.BytesIO(), "JPEG", quality=35)
        return Image.open(file)

    images = [coded(frame) for frame in frames]
    told = [Frame(np.asarray(image), quantisation=np.reshape(image.quantization[0], (8, 8))) for image in images]
    informed, blind = (super_resolve(burst, reference=0, blur=0.35) for burst in (told, map(np.asarray, images)))
    assert psnr(informed.image, scene) > max(
        psnr(blind.image, scene), psnr(bicubic(told[0].pixels, scene.shape), scene) + 1
    )
    steps = np.abs(np.diff(informed.image - scene, axis=1)).mean(0)
    assert steps[15::16].mean() < 1.15 * steps.mean()


def test_a_thin_slanted_line_has_no_hot_pixels():
    y, x = np.mgrid[:40, :40]
    line = 0.2 + 0.4 * np.exp(-((x - 0.45 * y - 10) ** 2) / 0.4)
    line[5, 30] = 0.6
    codes = np.uint16(65535 * line)[..., None]
    assert hot_pixels(codes, [Frame(codes)]).tolist() == [[5, 30, 0]]
