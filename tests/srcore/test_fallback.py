"""The net under the picture: it catches what went wrong, and leaves alone what did not."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.synthetic import mosaics, psnr
from srcore import Frame, Raw, super_resolve
from srcore.methods.fast import Fast

RAW = Raw(pattern="RGGB", black=256, white=4095)


def codes(result):
    return [warning["code"] for warning in result.report["warnings"]]


def believed(frames, poses, **known):
    """Stated motion switches off the comparison of the frames, so that only the net is left."""
    return [Frame(frame, transform=pose, **known) for frame, pose in zip(frames, poses, strict=False)]


@pytest.mark.parametrize("method", ["auto", "fast"])
@pytest.mark.parametrize("kind", ["colour", "mosaic"])
def test_a_ghost_gives_way_to_the_reference(colour_scene, colour_frames, poses, method, kind):
    frames, known = (mosaics(colour_scene, poses), {"raw": RAW}) if kind == "mosaic" else (colour_frames, {})
    haunted = [frame.copy() for frame in frames]
    for frame in haunted[1:]:
        frame[8:32, 8:40] = frame[48:72, 64:96]
    clean, result, alone = (
        super_resolve(believed(burst, poses, **known), method=method, reference=0, maps=True)
        for burst in (frames, haunted, frames[:1])
    )
    ghost, elsewhere = np.s_[20:60, 20:76], np.s_[100:, 120:]
    assert psnr(result.image[ghost], clean.image[ghost], 1) > psnr(alone.image[ghost], clean.image[ghost], 1) - 1.5
    assert psnr(result.image[elsewhere], clean.image[elsewhere]) > 38
    assert "fell-back" not in codes(clean)
    assert "top left" in result.report["warnings"][codes(result).index("fell-back")]["message"]
    shares = result.maps["fell-back"]
    assert shares[: len(shares) // 3].mean() > 0.1 > 10 * shares[len(shares) // 2 :].mean()


def test_the_picture_keeps_the_references_brightness(frames, poses, scene, monkeypatch):
    darker = [frames[0], *(np.uint8(0.9 * frame) for frame in frames[1:])]
    kept = super_resolve(believed(darker, poses), method="fast", reference=0).image
    monkeypatch.setattr(Fast, "validated", False)
    unchecked = super_resolve(believed(darker, poses), method="fast", reference=0).image
    assert abs(kept.mean() - scene.mean()) < 0.25 * abs(unchecked.mean() - scene.mean())


def test_noise_that_was_stated_too_low_is_no_reason(scene, poses, frames):
    random = np.random.default_rng(0)
    noisy = [np.uint8(np.clip(frame + random.normal(0, 12, frame.shape), 0, 255)) for frame in frames]
    burst = [replace(frame, noise=0.005) for frame in believed(noisy, poses)]
    assert "fell-back" not in codes(super_resolve(burst, method="fast", reference=0))
