"""Recognises each pixel of a frame among sharp training pictures, and gives the slopes that lay under its match.

A pixel is known by its parent structure: the Laplacian and four derivatives, at its own size and at two coarser ones.
Here the coarser ones are not decimated, so that a match does not depend on where a tile begins.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.methods.smoothness import steps
from srcore.model.optics import Response

_LEVELS = 3
_MOST_SEARCHED = 200_000  # pixels


def parent_structure(plane: Floats) -> Floats:
    """H x W x features. Derivatives count half as much as the Laplacian, and each level half as much as the last."""
    features = []
    for level in range(_LEVELS):
        reach, coarser = 2**level, separable(plane, gaussian_taps(2.0**level))
        padded, found = np.pad(plane, reach, "edge"), [plane - coarser]
        for before, after in (
            (padded[: -2 * reach, reach:-reach], padded[2 * reach :, reach:-reach]),
            (padded[reach:-reach, : -2 * reach], padded[reach:-reach, 2 * reach :]),
        ):
            found += [(after - before) / 4, (after + before - 2 * plane) / 8]
        features += [feature / np.float32(reach**0.5) for feature in found]
        plane = coarser
    return np.dstack(features)


class Examples:
    def __init__(self, pictures: Sequence[Floats], response: Response, factor: int, aligned: bool) -> None:
        """If the pictures are `aligned` with the frames, as faces can be, a pixel is sought only at its own place."""
        features, slopes, lens = [], [], response.blur * factor
        for picture in pictures:
            rows, columns = (n // factor for n in picture.shape)
            picture = picture[: rows * factor, : columns * factor]
            soft = separable(picture, gaussian_taps(lens)) if lens > 0.3 else picture
            features.append(parent_structure(soft.reshape(rows, factor, columns, factor).mean((1, 3))))
            slopes.append(
                steps(picture).reshape(2, rows, factor, columns, factor).transpose(1, 3, 0, 2, 4).astype(np.float16)
            )
        self._tree: cKDTree | None = None
        if aligned:
            self._features, self._slopes = np.array(features), np.array(slopes)
            return
        every = np.concatenate([part.reshape(-1, part.shape[-1]) for part in features])
        # Blank paper is all alike, and would crowd out the letters.
        distinct = np.unique(np.rint(every * 400) @ np.random.default_rng(0).random(every.shape[1]), return_index=True)[
            1
        ]
        chosen = np.sort(distinct)[:: -(-len(distinct) // _MOST_SEARCHED)]
        self._tree = cKDTree(every[chosen])
        self._slopes = np.concatenate([part.reshape(-1, *part.shape[2:]) for part in slopes])[chosen]

    def slopes_for(self, plane: Floats, rows: Array, columns: Array) -> Floats:
        """`steps` of the plane's enlargement. Its pixels lie in these rows and columns of the reference."""
        features = parent_structure(plane)
        if self._tree is not None:
            found = self._slopes[self._tree.query(features, eps=1.0)[1]]
        else:
            rows, columns = (
                np.clip(at, 0, n - 1) for at, n in zip((rows, columns), self._features.shape[1:], strict=False)
            )
            best, least = np.zeros(plane.shape, int), np.full(plane.shape, np.inf)
            for number, known in enumerate(self._features):
                distance = ((known[rows, columns] - features) ** 2).sum(2)
                best[distance < least], least = number, np.minimum(distance, least)
            found = self._slopes[best, rows, columns]
        return found.transpose(2, 0, 3, 1, 4).reshape(2, len(plane) * found.shape[-1], -1).astype(np.float32)
