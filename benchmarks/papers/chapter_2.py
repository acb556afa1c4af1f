"""Chapter 2: `wavelet`, in dB over a cubic spline."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from benchmarks.papers.common import Data, enlarged, show
from benchmarks.synthetic import psnr
from srcore import super_resolve


def repeat(data: Data) -> None:
    rows = []
    for scene in data.scenes(512, 512):
        frame = scene.reshape(256, 2, 256, 2).mean((1, 3))
        ours, plain = (super_resolve([frame], method="wavelet", options={"predict": p}).image for p in ("on", "off"))
        spline = enlarged(frame, 2, 3)
        rivals = (spline, plain, ndimage.shift(spline, -0.5, mode="reflect"))
        rows.append([psnr(ours, scene) - psnr(rival, scene) for rival in rivals])
    aligned, unpredicted, askew = np.mean(rows, axis=0)
    show("over the spline", "+1.9 to +4.2", f"{aligned:+.2f}")
    show("over the same wavelet with no prediction", "", f"{unpredicted:+.2f}")
    show("over a spline whose first sample is the first pixel", "", f"{askew:+.2f}")
