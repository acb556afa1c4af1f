"""Recognises each pixel of a frame among sharp training pictures, and gives the slopes that lay under its match.

The paper takes the best match alone. Here, those that are nearly as good are averaged in.
A pixel is known by its parent structure: the Laplacian and four derivatives, at its own size and at two coarser ones.
Here the coarser ones are not decimated, so that a match does not depend on where a tile begins.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.psf import Psf
from srcore.model.srgb import to_code, to_linear
from srcore.reconstruct.priors.quadratic import steps

_LEVELS = 3
_MOST_SEARCHED = 200_000  # pixels
_MATCHES = 12
_CLOSE = 0.5  # a match whose squared distance is larger than the best one's by this share counts 1/e as much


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
    def __init__(self, pictures: Sequence[Floats], psf: Psf, factor: int, aligned: bool) -> None:
        """If the pictures are `aligned` with the frames, as faces can be, a pixel is sought only at its own place."""
        # A letter may lie anywhere on a frame's pixels.
        phases = (
            1
            if aligned
            else int(np.clip(4 * _MOST_SEARCHED * factor**2 // sum(p.size for p in pictures), 1, factor**2))
        )
        corners = [divmod(n * factor**2 // phases, factor) for n in range(phases)]
        features, slopes = zip(*(_example(p[y:, x:], psf, factor) for p in pictures for y, x in corners), strict=True)
        self._tree: cKDTree | None = None
        if aligned:
            self._features, self._slopes = np.array(features), np.array(slopes)
            return
        every = np.concatenate([part.reshape(-1, part.shape[-1]) for part in features])
        # Blank paper is all alike, and would crowd out the letters.
        digests = np.rint(every * 400) @ np.random.default_rng(0).random(every.shape[1])
        distinct = np.sort(np.unique(digests, return_index=True)[1])
        chosen = distinct[:: -(-len(distinct) // _MOST_SEARCHED)]
        self._tree = cKDTree(every[chosen])
        self._slopes = np.concatenate([part.reshape(-1, *part.shape[2:]) for part in slopes])[chosen]

    def slopes_for(self, plane: Floats, rows: Array, columns: Array) -> Floats:
        """`steps` of the plane's enlargement. Its pixels lie in these rows and columns of the reference."""
        features, count = parent_structure(plane), min(_MATCHES, len(self._slopes))
        if self._tree is not None:
            distances, best = self._tree.query(features, range(1, count + 1), eps=1.0)
            place: tuple[Array, ...] = ()
        else:
            place = tuple(
                np.clip(at, 0, n - 1) for at, n in zip((rows, columns), self._features.shape[1:], strict=False)
            )
            distances = np.dstack([np.linalg.norm(known[place] - features, axis=2) for known in self._features])
            best = distances.argsort(2)[..., :count]
            distances = np.take_along_axis(distances, best, 2)
        squares = distances**2 + 1e-8
        shares = np.exp((1 - squares / squares[..., :1]) / _CLOSE)
        shares = (shares / shares.sum(2, keepdims=True)).astype(np.float32)
        found = np.sum([shares[..., n, None, None, None] * self._slopes[best[..., n], *place] for n in range(count)], 0)
        return found.transpose(2, 0, 3, 1, 4).reshape(2, len(plane) * found.shape[-1], -1)


def _example(picture: Floats, psf: Psf, factor: int) -> tuple[Floats, Array]:
    """For each pixel of a frame that shows the picture: its features, and the slopes under it."""
    rows, columns = (n // factor for n in picture.shape)
    picture, lens = picture[: rows * factor, : columns * factor], psf.blur * factor
    light = to_linear(picture).astype(np.float32)
    soft = separable(light, gaussian_taps(lens)) if lens > 0.3 else light
    frame = to_code(soft.reshape(rows, factor, columns, factor).mean((1, 3))).astype(np.float32)
    slopes = steps(picture).reshape(2, rows, factor, columns, factor).transpose(1, 3, 0, 2, 4)
    return parent_structure(frame), slopes.astype(np.float16)
