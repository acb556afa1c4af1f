import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.synthetic import bicubic, dead_leaves, photograph, psnr, shaken
from srcore import Frame, super_resolve
from srcore.model.field import add_field, field_at, resized
from srcore.register.local_flow.blocks import match_blocks

SHAPE = (128, 160)


@pytest.fixture(scope="module")
def large():
    return dead_leaves(256, 320)


def swaying(number, x, y):
    amount = min(number, 1)
    return amount * np.sin(y / 20 + 2 * number), 0.7 * amount * np.sin((x + y) / 30 - number)


def frames_with_flow(report):
    return sum("local_motion" in frame for frame in report["frames"])


@pytest.mark.parametrize(("method", "loss"), [("auto", 0.8), ("fast", 0.6)])
def test_frames_with_local_flow_gain_nearly_as_much_as_rigid_ones(large, method, loss):
    rigid, swayed = (
        super_resolve(photograph(large, shaken(SHAPE, 8), bend=bend), reference=0, method=method)
        for bend in (None, swaying)
    )
    assert (frames_with_flow(rigid.report), frames_with_flow(swayed.report)) == (0, 7)
    assert psnr(swayed.image, large) > psnr(rigid.image, large) - loss


@pytest.mark.parametrize("noise", [2, 12])
def test_no_local_motion_is_fitted_to_noise_or_to_aliases(noise):
    y, x = np.mgrid[:256, :320]
    smooth = 0.5 + 0.2 * np.sin(x / 40) * np.cos(y / 30)
    woven = 0.5 * dead_leaves(256, 320) + 0.25 + 0.2 * np.sin(1.9 * x + 0.3 * y + x * y / 3000)
    for scene in (smooth, woven):
        frames = photograph(scene, shaken(SHAPE, 6), blur=0.2, noise=noise)
        assert frames_with_flow(super_resolve(frames, reference=0, method="fast").report) == 0


def test_through_air_the_sharpest_frames_count_most_patch_by_patch(large):
    frames, poses = [], shaken(SHAPE, 20)
    for k, motion in enumerate(poses):
        sharp, soft = (
            photograph(large, [motion], blur=blur, noise=3, seed=k, bend=lambda _, x, y, k=k: swaying(k, x, y))[0]
            for blur in (0.4, 1.1)
        )
        share = np.clip(1.5 - np.abs(np.arange(160) - 40 * (k % 5)) / 25, 0, 1)
        frames.append(np.rint(share * sharp + (1 - share) * soft).astype(np.uint8))
    result = super_resolve(frames, reference=0)
    assert all("defocus" in frame for frame in result.report["frames"])
    all_sharp = photograph(large, poses[:1], blur=0.4, noise=3)[0]
    assert psnr(result.image, large) > psnr(bicubic(all_sharp, large.shape), large) + 1.2


def test_a_passer_by_appears_as_in_the_reference_and_the_maps_show_its_path(large):
    scenes, poses = [large.copy() for _ in range(8)], shaken(SHAPE, 8)
    for k, scene in enumerate(scenes):
        scene[100:150, 40 + 30 * k : 70 + 30 * k] = 1 - large[:50, :30]
    frames = [photograph(s, [p], seed=k)[0] for k, (s, p) in enumerate(zip(scenes, poses, strict=True))]
    result, path = super_resolve(frames, reference=0, maps=True), np.s_[92:158, 32:288]
    assert psnr(result.image[path], scenes[0][path]) > psnr(bicubic(frames[0], large.shape)[path], scenes[0][path]) + 1
    rejected = result.maps["rejected"]
    assert rejected[27:35, 12:16].mean() > 0.6 > 0.02 > rejected[:20].mean()


def test_a_distorted_reference_is_straightened(large):
    def barrel(_, x, y):
        stretch = 1.5e-5 * ((x - 80) ** 2 + (y - 64) ** 2)
        return (x - 80) * stretch, (y - 64) * stretch

    frames = photograph(large, shaken(SHAPE, 6, shift=0.8), bend=barrel)
    result = super_resolve([Frame(frame, distortion=(80, 64, 1.5e-5, 0)) for frame in frames], reference=0)
    assert result.report["straightened"]
    assert psnr(result.image, large) > psnr(bicubic(photograph(large, [np.eye(3)])[0], large.shape), large) + 1


def test_blocks_jump_to_a_far_better_match_and_else_stay(large):
    reference = large[:60, :60].astype(np.float32)
    frame = np.hstack([reference[:, :30], large[1:61, 32:62]]).astype(np.float32)
    flow = match_blocks(frame, reference, np.full((2, 6, 6), 0.1, np.float32), np.ones((6, 6), bool), 1e-6)
    assert flow[:, :, :3] == pytest.approx(0.1)
    assert (flow[:, :5, 3:5].reshape(2, -1).T == (2, 1)).all()


@given(st.tuples(*[st.integers(2, 9)] * 2), st.tuples(*[st.integers(9, 40)] * 2), st.floats(-2, 2), st.floats(-2, 2))
def test_a_field_holds_a_plane_exactly_at_any_size(lattice, shape, across, down):
    def plane(size):
        y, x = (np.indices(size) + 0.5) / np.reshape(size, (2, 1, 1))
        return (across * x + down * y).astype(np.float32)

    field, (y, x), part = plane(lattice)[None], np.indices(shape), np.ones((4, 5), np.float32)
    assert resized(field, shape)[0] == pytest.approx(plane(shape), abs=1e-4)
    assert field_at(field, shape, x, y)[0] == pytest.approx(plane(shape), abs=1e-4)
    add_field(field[0], shape, part, (3, 2), 2)
    assert part == pytest.approx(1 + 2 * plane(shape)[3:7, 2:7], abs=2e-4)
