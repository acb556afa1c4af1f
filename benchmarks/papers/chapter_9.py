"""Chapter 9: `compressed` on four MPEG-4 frames that hold every pixel of a CIF picture, in dB over bilinear."""

from __future__ import annotations

import tempfile
from pathlib import Path

import av
import numpy as np

from benchmarks.papers.common import Data, enlarged, point_samples, show
from benchmarks.synthetic import psnr
from srcapture.formats.picture import Picture
from srcapture.formats.video import video_pages
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array

_SHIFTS = ((0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5))
_FIRST, _REFERENCE = 18, 19


def through_mpeg4(shots: list[Array], quantiser: int) -> list[Picture]:
    with tempfile.TemporaryDirectory() as scratch:
        with av.open(path := Path(scratch, "clip.avi"), "w") as container:
            stream = container.add_stream("mpeg4", 30, {"qmin": str(quantiser), "qmax": str(quantiser), "g": "300"})
            stream.height, stream.width = shots[0].shape
            for shot in shots:
                container.mux(
                    stream.encode(
                        av.VideoFrame.from_ndarray(np.rint(255 * np.clip(shot, 0, 1)).astype(np.uint8), "gray")
                    )
                )
            container.mux(stream.encode())
        return [page.read_stored() for page in video_pages(path)]


def _gains(scene: Array, decoded_psnr: float) -> list[float]:
    """A bit rate means something only for their video, so the quantiser is that which gives their frames' PSNR."""
    shots = [point_samples(scene, *_SHIFTS[(k - _REFERENCE) % 4]) for k in range(_FIRST + 4)]
    tries = (through_mpeg4(shots, quantiser)[_FIRST:] for quantiser in (2, 3, 4, 5, 6, 8, 10, 13, 16, 20))
    clip = min(tries, key=lambda clip: abs(psnr(clip[1].pixels[..., 1] / 255, shots[_REFERENCE]) - decoded_psnr))
    frames = [Frame(picture.pixels[..., 1], blur=0, fill=0.01, stream=picture.stream) for picture in clip]
    rival = psnr(enlarged(frames[1].pixels, 2, 1), scene)
    variants = ({}, {"vectors": "off"}, {"deblock": "off"})
    return [
        psnr(super_resolve(frames, method="compressed", reference=1, options=v).image, scene) - rival for v in variants
    ]


def repeat(data: Data) -> None:
    for rate, decoded, theirs in (("1 Mbps", 35.4, "+3.0"), ("256 kbps", 29.3, "+0.8")):
        whole, *parts = np.mean([_gains(scene, decoded) for scene in data.scenes(288, 352)], axis=0)
        show(f"as at {rate}", theirs, f"{whole:+.2f}")
        show("  without the vectors; without deblocking", "", "{:+.2f}; {:+.2f}".format(*parts))
