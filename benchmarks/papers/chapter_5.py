"""Chapter 5: `mrf` on five blurred frames that do not move, as squared error over the picture's power."""

from __future__ import annotations

import numpy as np

from benchmarks.papers.common import Data, enlarged, show
from benchmarks.synthetic import photograph
from srcore import Frame, super_resolve

_BLURS, _NOISE = (0.3, 0.5, 0.7, 0.9, 1.1), 5**0.5  # it names only 0.7 and 1.1
_THEIRS = {
    "repeated pixels": 0.012061,
    "cubic spline": 0.01187,
    "descent": 0.003531,
    "gnc": 0.002255,
    "annealing": 0.002143,
}


def repeat(data: Data) -> None:
    rows = []
    for scene in data.scenes(128, 128):
        shots = [photograph(scene, [np.eye(3)], blur=blur, noise=_NOISE, seed=n)[0] for n, blur in enumerate(_BLURS)]
        frames = [Frame(s, blur=b, noise=_NOISE / 255, transform=np.eye(3)) for s, b in zip(shots, _BLURS, strict=True)]
        pictures = [enlarged(shots[0], 2, order) for order in (0, 3)]
        for optimiser in list(_THEIRS)[2:]:
            pictures.append(super_resolve(frames, method="mrf", reference=0, options={"optimiser": optimiser}).image)
        rows.append([((picture - scene) ** 2).sum() / (scene**2).sum() for picture in pictures])
    errors = np.mean(rows, axis=0)
    for (name, theirs), ours in zip(_THEIRS.items(), errors, strict=True):
        show(name, f"{theirs:.4f} ({theirs / _THEIRS['cubic spline']:.0%})", f"{ours:.4f} ({ours / errors[1]:.0%})")
