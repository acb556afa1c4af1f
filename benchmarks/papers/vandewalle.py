"""Vandewalle, Süsstrunk and Vetterli (2006): registration of aliased frames, and `interpolate` from four of them."""

from __future__ import annotations

import numpy as np

from benchmarks.papers.common import Data, enlarged, show
from benchmarks.synthetic import dead_leaves, photograph, psnr, shaken
from benchmarks.vandewalle import errors
from srcore import super_resolve


def repeat(data: Data) -> None:
    alone, refined = errors(dead_leaves(1768, 1768), runs=30)
    show("frequency domain: error in px and degrees", "0.029, 0.126", "{:.3f}, {:.3f}".format(*alone))
    show("Keren: likewise", "0.019, 0.053", "{:.3f}, {:.3f}".format(*refined))
    gains = []
    for scene in data.scenes(256, 256):
        frames = photograph(scene, shaken((128, 128), 4, degrees=1), blur=0, noise=0)
        picture = super_resolve(frames, method="interpolate", register="fourier", reference=0).image
        gains.append(psnr(picture, scene) - psnr(enlarged(frames[0], 2, 3), scene))
    show("four frames over one, dB", "shown, not measured", f"{np.mean(gains):+.2f}")
