"""Recognises each pixel of a frame among sharp training pictures, and gives the gradients under its match.

After Baker and Kanade (Chaudhuri (ed.), Super-Resolution Imaging, chapter 10). A pixel is known by its parent
structure: the Laplacian and four derivatives on each level of a pyramid. Here the levels are not decimated, so that a
match does not depend on where a tile begins. And the nearest matches are averaged, with the weights
exp((1 - d² / d_best²) / MATCH_SOFTNESS), where the chapter takes the best alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from srcore.compute.arrays import Array, Floats
from srcore.compute.convolution import REPEATED, convolve
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.separation import nearest_taps
from srcore.methods.parts.quadratic import differences
from srcore.model.psf import Psf
from srcore.model.sampling import TO_SPLINE, sample
from srcore.model.tone import decode, encode
from srcore.tuning import literature as tuning
from srcore.tuning import model as model_tuning


def parent_structure(plane: Floats) -> Floats:
    """H x W x features. Derivatives count half as much as the Laplacian, and each level half as much as the last."""
    features = []
    for level in range(tuning.PYRAMID_LEVELS):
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


class TrainingSet:
    def __init__(self, pictures: Sequence[Floats], psf: Psf, factor: int, aligned: bool) -> None:
        """If the pictures are `aligned` with the frames, as faces can be, a pixel is sought only at its own place."""
        # A letter may lie anywhere on a frame's pixels, so pictures are sampled at as many phases as there is room for.
        room = tuning.MOST_SIMULATED * factor**2 // sum(picture.size for picture in pictures)
        phases = 1 if aligned else int(np.clip(room, 1, factor**2))
        corners = [divmod(n * factor**2 // phases, factor) for n in range(phases)]
        blur = nearest_taps(partial(psf.transfer, scale=factor), psf.reach(factor), model_tuning.WEAKEST_TERM[1])
        examples = (_example(picture[y:, x:], blur, factor) for picture in pictures for y, x in corners)
        features, gradients = zip(*examples, strict=True)
        self._tree: cKDTree | None = None
        if aligned:
            self._features, self._gradients = np.array(features), np.array(gradients)
            return
        every = np.concatenate([part.reshape(-1, part.shape[-1]) for part in features])
        # Blank paper is all alike, and would crowd out the letters.
        digests = np.rint(every / tuning.FEATURE_STEP) @ np.random.default_rng(0).random(every.shape[1])
        distinct = np.sort(np.unique(digests, return_index=True)[1])
        chosen = distinct[:: -(-len(distinct) // tuning.MOST_SEARCHED)]
        self._tree = cKDTree(every[chosen])
        self._gradients = np.concatenate([part.reshape(-1, *part.shape[2:]) for part in gradients])[chosen]

    def gradients_for(self, plane: Floats, rows: Array, columns: Array) -> Floats:
        """`differences` of the plane's enlargement. Its pixels lie in these rows and columns of the reference."""
        features, count = parent_structure(plane), min(tuning.MATCHES, len(self._gradients))
        if self._tree is not None:
            distances, best = self._tree.query(features, range(1, count + 1), eps=tuning.SEARCH_SLACK)
            place: tuple[Array, ...] = ()
        else:
            place = tuple(
                np.clip(at, 0, n - 1) for at, n in zip((rows, columns), self._features.shape[1:], strict=False)
            )
            distances = np.dstack([np.linalg.norm(known[place] - features, axis=2) for known in self._features])
            best = distances.argsort(2)[..., :count]
            distances = np.take_along_axis(distances, best, 2)
        squares = distances**2 + 1e-8
        weights = np.exp((1 - squares / squares[..., :1]) / tuning.MATCH_SOFTNESS)
        weights = (weights / weights.sum(2, keepdims=True)).astype(np.float32)
        matches = (self._gradients[best[..., n], *place] for n in range(count))
        found = np.sum([weights[..., n, None, None, None] * match for n, match in enumerate(matches)], 0)
        return found.transpose(2, 0, 3, 1, 4).reshape(2, len(plane) * found.shape[-1], -1)


def _example(picture: Floats, blur: Floats, factor: int) -> tuple[Floats, Array]:
    """For each pixel of a frame that shows the picture: its features, and 2 x factor x factor gradients under it."""
    rows, columns = (n // factor for n in picture.shape)
    picture = picture[: rows * factor, : columns * factor].astype(np.float32)
    # The border is there for the spline, which needs a node on either side of each sample.
    y, x = factor * np.indices((rows, columns), np.float32) + np.float32(1 + (factor - 1) / 2)
    seen = encode(convolve(decode(np.pad(picture, 1, "symmetric")), blur, REPEATED))
    frame = sample(separable(seen, TO_SPLINE), x, y)
    gradients = differences(picture).reshape(2, rows, factor, columns, factor).transpose(1, 3, 0, 2, 4)
    return parent_structure(frame), gradients.astype(np.float16)
