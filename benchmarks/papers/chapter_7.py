"""Chapter 7: `landweber` on a zone plate, from one frame with wide pixels and one with tall ones, as PSNR in dB."""

from __future__ import annotations

import numpy as np

from benchmarks.papers.common import Data, show
from benchmarks.synthetic import photograph, pose, psnr
from srcore import Frame, super_resolve


def repeat(_: Data) -> None:
    y, x = np.indices((512, 512)) / 2 - 127.75
    plate, shift = 0.5 + 0.4 * np.cos(np.pi * (x * x + y * y) / 420), pose((1, 1), 2.3, 0.6)
    truth = plate.reshape(256, 2, 256, 2).mean((1, 3))
    wide, tall = (
        photograph(plate, [p], blur=0, noise=1, pixel=size)[0] for p, size in ((np.eye(3), (2, 1)), (shift, (1, 2)))
    )

    def score(rounds: int, *transforms: np.ndarray | None) -> str:
        parts = zip((wide, tall), ((2, 1), (1, 2)), transforms or (None, None), strict=True)
        frames = [Frame(pixels, pixel_size=size, transform=transform, blur=0) for pixels, size, transform in parts]
        picture = super_resolve(frames, method="landweber", scale=1, reference=0, options={"rounds": rounds}).image
        return f"{psnr(picture, truth):.1f}"

    show("one camera alone", "moire", f"{psnr(wide.repeat(2, 1) / 255, truth):.1f}")
    show("after 1, 2 and 4 rounds", "as if known, by 4", " ".join(score(rounds) for rounds in (1, 2, 4)))
    show("with the displacement known", "", score(1, np.eye(3), shift))
