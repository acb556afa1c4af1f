"""Irani and Peleg (1991): `ibp`. The paper shows pictures and no errors, so ours are in dB over one frame's spline."""

from __future__ import annotations

import numpy as np

from benchmarks.papers.common import Data, enlarged, show
from benchmarks.synthetic import photograph, psnr, shaken
from srcore import super_resolve


def repeat(data: Data) -> None:
    def gain(count: int, scale: int, blur: float, noise: float, **options: float | str) -> str:
        gains = []
        for scene in data.scenes(200, 200):
            frames = photograph(scene, shaken((200 // scale,) * 2, count, degrees=0), scale, blur=blur, noise=noise)
            picture = super_resolve(
                frames, method="ibp", register="keren", scale=scale, blur=blur, reference=0, options=options
            ).image
            gains.append(psnr(picture, scene) - psnr(enlarged(frames[0], scale, 3), scene))
        return f"{np.mean(gains):+.2f}"

    show(
        "three frames, after 1, 5 and 20 iterations",
        "settles within 5",
        " ".join(gain(3, 2, 0.35, 1, iterations=n) for n in (1, 5, 20)),
    )
    show("one frame deblurred at scale 1", "sharper", gain(1, 1, 1.2, 0.5, iterations=20))
    show(
        "ten frames with noise of 10, with and without trimming",
        "cleaner",
        " ".join(gain(10, 2, 0.35, 10, trim=t) for t in ("on", "off")),
    )
