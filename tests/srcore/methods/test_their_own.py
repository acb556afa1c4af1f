"""What each method is for."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from benchmarks.papers.chapter_3 import LAMPS, median_error, shaded, sphere
from benchmarks.papers.chapter_9 import through_mpeg4
from benchmarks.papers.common import PROSE, page
from benchmarks.synthetic import bicubic, dead_leaves, motion_errors, photograph, pose, psnr, shaken
from srcapture.formats.png_jpeg import read_jpeg
from srcore import Frame, InputError, relight, super_resolve
from srcore.model.srgb import to_code

SCENE, POSES = dead_leaves(128, 128), shaken((64, 64), 8, degrees=0)


def score(frames, method, truth=SCENE, scale=2, **options):
    return psnr(super_resolve(frames, method=method, reference=0, scale=scale, options=options).image, truth)


def test_ibp_deblurs_one_frame():
    (frame,) = photograph(SCENE, [np.eye(3)], 1, blur=1.2, noise=0.5)
    assert score([Frame(frame, blur=1.2)], "ibp", scale=1, iterations=20) > psnr(frame / 255, SCENE) + 1.5


def test_the_median_outvotes_specks_in_the_reference():
    frames = photograph(SCENE, POSES)
    specked = [frames[0].copy(), *frames[1:]]
    specked[0][8::8, 8::8] = 255

    def trace(fusion):
        clean, hit = (
            super_resolve(f, method="warp", reference=0, options={"fusion": fusion}) for f in (frames, specked)
        )
        return (hit.image - clean.image)[16::16, 16::16].mean()

    assert trace("median") < trace("mean") / 3


def test_map_follows_a_blur_that_varies_over_the_frame():
    sharp, soft = (np.array(photograph(SCENE, POSES, blur=blur)) for blur in (0.3, 1.0))
    frames, blurs = np.concatenate([sharp[..., :32], soft[..., 32:]], 2), np.repeat([[0.3, 1.0]], 32, 1)
    known = [{"transform": transform} for transform in POSES]
    told = [Frame(frame, blur_map=blurs, **more) for frame, more in zip(frames, known, strict=True)]
    mean = [Frame(frame, blur=0.65, **more) for frame, more in zip(frames, known, strict=True)]
    assert score(told, "map") > score(mean, "map") + 2


def test_em_finds_the_shifts_and_the_noise():
    wrong = [POSES[0], *(pose((64, 64), 0.15, -0.1) @ transform for transform in POSES[1:4]), *POSES[4:]]
    frames = [Frame(f, transform=t, blur=0.35) for f, t in zip(photograph(SCENE, POSES, noise=4), wrong, strict=True)]
    report = super_resolve(frames, method="em", reference=0).report
    assert motion_errors(report, POSES, (64, 64)).max() < 0.06
    assert 255 * report["noise"] == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("optimiser", ["gnc", "annealing"])
def test_lines_keep_the_edges_of_frames_that_only_differ_in_blur(optimiser):
    cartoon = np.kron(np.random.default_rng(0).choice([0.2, 0.5, 0.8], (8, 8)), np.ones((15, 15)))
    frames = [
        Frame(photograph(cartoon, [np.eye(3)], blur=b, noise=4, seed=n)[0], blur=b)
        for n, b in enumerate((0.3, 0.5, 0.7))
    ]
    assert score(frames, "mrf", cartoon, optimiser=optimiser) > score(frames, "mrf", cartoon, optimiser="descent") + 0.3


def test_wavelet_predicts_at_edges_and_uses_one_frame():
    frames = photograph(SCENE, POSES[:2], blur=0)
    on, off = (super_resolve(frames, method="wavelet", reference=0, options={"predict": p}) for p in ("on", "off"))
    assert 0 < (np.abs(on.image - off.image) > 0.005).mean() < 0.3
    assert "reference-only" in [warning["code"] for warning in on.report["warnings"]]
    assert on.image == pytest.approx(super_resolve(frames[:1], method="wavelet").image, abs=0.01)


def test_compressed_gains_from_a_jpegs_table_and_misses_it():
    pictures = []
    for frame in photograph(SCENE, POSES):
        Image.fromarray(frame).save(stream := io.BytesIO(), "JPEG", quality=40)
        pictures.append(read_jpeg(stream.getvalue()))
    frames = [Frame(picture.pixels, quantisation=picture.quantisation) for picture in pictures]
    assert score(frames, "compressed") > score(frames, "map") + 0.1
    assert score(frames, "compressed") != score(frames, "compressed", deblock="off")
    bare = super_resolve([picture.pixels for picture in pictures], method="compressed")
    assert "not-compressed" in [warning["code"] for warning in bare.report["warnings"]]


def test_a_videos_vectors_are_read_and_pull_on_wrong_motion():
    poses = [pose((64, 64), 0.5 * n, -0.5 * (n // 2)) for n in range(4)]
    clip = through_mpeg4([frame / 255 for frame in photograph(SCENE, poses, noise=0)], 3)
    assert np.nanmedian(clip[2].stream.vectors, (0, 1)) == pytest.approx([0.5, -0.5])
    poses[1] = pose((64, 64), 0.25, 0.25)
    frames = [Frame(p.pixels[..., 1], stream=p.stream, transform=t) for p, t in zip(clip, poses, strict=True)]
    assert score(frames, "compressed") > score(frames, "compressed", vectors="off") + 0.1


def test_hallucinate_restores_letters_that_it_has_seen_in_other_words():
    seen, unseen = (page(lines, 12, (72, 280)) for lines in (PROSE[:4], PROSE[4:]))
    (frame,) = photograph(unseen, [np.eye(3)], blur=0, noise=0)
    result = super_resolve([Frame(frame, blur=0)], method="hallucinate", training=[seen[2:]])
    assert psnr(result.image, unseen) > psnr(bicubic(frame, unseen.shape), unseen) + 6
    assert result.report["invented"]


@pytest.mark.parametrize("tone", ["linear", "srgb"])
def test_relight_finds_a_sphere_and_its_tone(tone):
    coded = to_code if tone == "srgb" else np.asarray
    frames = coded(0.9 * shaded(64))
    frames[3, 20:30, 20:30] = 0  # a cast shadow
    surface, (normals, albedo) = relight(frames, LAMPS), sphere(128)
    assert (surface.tone, median_error(surface.normals, albedo > 0) < 0.5) == (tone, True)
    lamp, inside = np.array([-0.5, -0.3, 0.8]), ndimage.binary_erosion(albedo > 0, iterations=6)
    assert surface.lit(lamp)[inside] == pytest.approx(
        coded(0.9 * albedo * np.maximum(normals @ lamp, 0))[inside], abs=0.03
    )
    truth = coded(0.9 * shaded(128)[1])
    assert psnr(surface.lit(LAMPS[1]), truth) > psnr(bicubic(255 * frames[1].astype("f4"), truth.shape), truth) - 1
    assert (surface.normals[..., 2].min() >= 0, surface.normals[0, 0].tolist()) == (True, [0, 0, 1])


@pytest.mark.parametrize(
    ("lamps", "words"),
    [
        (LAMPS[:2], "3 frames and 2 lamps"),
        ([(1, 0, 1), (0, 0, 1), (-1, 0, 1)], "one plane"),
        ([(0, 0, 0)] * 3, "not all 0"),
    ],
)
def test_relight_refuses_lamps_that_tell_no_shape(lamps, words):
    with pytest.raises(InputError, match=words):
        relight(shaded(32)[:3], lamps)
