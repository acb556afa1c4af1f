"""Tells aliasing from motion, by all frames together.

Detail near the sampling frequency aliases to slow beats, which halving does not hide, and so does detail near half that
frequency in the colours of a camera with a mosaic. Two frames then differ as if something had moved. But a beat depends
only on where a frame's pixels fall: if a spot lies at p in frame k, the frame shows

    y_k = c + a cos(2π m·p) + b sin(2π m·p)

there, for a frequency m of the sampling lattice. What moves depends on time instead. So where many frames differ from
the reference, this model is compared with the frames' mean and with the frame before, as predictions of each frame.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Array, Floats
from srcore.compute.threads import parallel
from srcore.model.geometry import Shape, project
from srcore.model.sampling import sample
from srcore.model.view import FULL_CONFIDENCE
from srcore.register.alignment import Aligner, Alignment
from srcore.register.consensus import evenly_spaced
from srcore.tuning import photometric as tuning

_CARRIERS = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (0.5, 0), (0, 0.5), (0.5, 0.5)])  # x and y, in cycles per px
_PARAMETERS = 3  # c, a and b
_PEAK = 8  # exact: the greatest squared difference of a sinusoid, over its variance
_CELL = tuning.BEAT_CELL  # px at half size
_IN_CELL = np.array([(-1, 1, -1, 1), (-1, -1, 1, 1)]) * _CELL / 4  # the x and y of the points that are compared


def with_aliasing_allowed(alignments: Sequence[Alignment], reference: int, aligner: Aligner) -> list[Alignment]:
    """Return the alignments, with their confidence restored where the frames differ only by their beats."""
    shape = aligner.reference.half_luma.shape
    alike = [a for k, a in enumerate(alignments) if a.photometry and a.is_lit_alike and (a.match or k == reference)]
    voters = [alike[k] for k in evenly_spaced(len(alike), tuning.BEAT_VOTERS)]
    if len(voters) <= _PARAMETERS + 1:
        return list(alignments)
    doubts = np.sum([_doubted_cells(voter, shape) for voter in voters], axis=0)
    cells, variance = np.argwhere(doubts >= tuning.BEAT_DOUBTS * len(voters)), np.zeros(doubts.shape, np.float32)
    for start in range(0, len(cells), tuning.SURVEY_POINTS):
        some = cells[start : start + tuning.SURVEY_POINTS]
        codes, places = zip(*(_seen_around(voter, _middles(some)) for voter in voters), strict=True)
        variance[tuple(some.T)] = beat_variance(np.stack(codes, 1), np.stack(places, 1))
    if not variance.any():
        return list(alignments)
    allowed = ndimage.maximum_filter(variance, 3) * np.float32(_PEAK / tuning.CONFIDENCE_RANGE[0])
    beats = allowed.repeat(_CELL, 0).repeat(_CELL, 1)[: shape[0], : shape[1]].copy()
    middles, are_most = _middles(np.argwhere(allowed)), 2 * np.count_nonzero(allowed[tuple(cells.T)]) > len(cells)

    def restored(found: Alignment) -> Alignment:
        if not (found.photometry and found.photometry.noise and found.match and found.pyramid):
            return found
        assert found.transform is not None
        channels, transform, compare = found.pyramid.channels, found.transform, aligner.compare
        near = np.zeros(shape[0], bool)
        near[np.clip(project(np.linalg.inv(transform), middles)[:, 1] / 2, 0, shape[0] - 1).astype(np.intp)] = True
        rows = [run for [run] in ndimage.find_objects(ndimage.label(ndimage.maximum_filter1d(near, 2 * _CELL + 1))[0])]
        photometry = compare.with_beats(found.photometry, channels, transform, found.flow, beats, rows)
        if found.flow is not None and are_most:  # the flow may only have chased the beats
            rigid = compare(channels, transform, counted=found.relit.precision if found.relit else None)
            if (
                rigid := compare.with_beats(rigid, channels, transform, None, beats, rows)
            ).agreement > photometry.agreement:
                return replace(found, photometry=rigid, flow=None)
        return replace(found, photometry=photometry)

    return parallel(restored, alignments)


def beat_variance(codes: Floats, places: Array) -> Array:
    """Return, for each cell, the greatest variance over the frames, or 0 unless beats predict them clearly best.

    `codes` are cells x frames x values, with the frames in the order of time, and NaN outside a frame. `places` are
    cells x frames x 2: where each cell lies in each frame, in pixels. Each frame is predicted from the others: its
    residual is divided by 1 - h, for its leverage h. If the beat of N frames leaves the share q of the variance that
    its rivals do, chance would do as well with a probability of about q^((N - 3) / 2).
    """
    known = ~np.isnan(codes.sum(2, keepdims=True))
    count = np.maximum(known.sum(1, keepdims=True, dtype=np.float32), 2)

    def centred(values: Array) -> Array:
        values = np.where(known, values, 0)
        return known * (values - values.sum(1, keepdims=True) / count)

    codes, phases = centred(codes), (2 * np.pi * (places % 2) @ _CARRIERS.T).astype(np.float32)
    waves: list[Array] = []  # the cosine and the sine of each carrier, made orthonormal over the frames
    for wave in (centred(np.cos(phases)), centred(np.sin(phases))):
        wave -= sum(other * (other * wave).sum(1, keepdims=True) for other in waves)
        waves.append(wave / np.sqrt((wave * wave).sum(1, keepdims=True) + np.float32(tuning.BEAT_DAMPING)))
    best = np.add(*(((wave.transpose(0, 2, 1) @ codes) ** 2).sum(2) for wave in waves)).argmax(1)
    basis = np.stack([wave[np.arange(len(best)), :, best] for wave in waves], axis=2)
    leverage = 1 / count + (basis * basis).sum(2, keepdims=True)
    held_out = (codes - basis @ (basis.transpose(0, 2, 1) @ codes)) / np.maximum(1 - leverage, 1e-6)

    pairs, count = known[:, 1:] & known[:, :-1], count.ravel()
    by_mean = (codes * codes).sum((1, 2)) * count / (count - 1) ** 2
    by_time = (np.diff(codes, axis=1) ** 2 * pairs).sum((1, 2)) / (2 * pairs.sum((1, 2)) + 1e-9)
    share = (held_out * held_out).sum((1, 2)) / count / (np.minimum(by_mean, by_time) + 1e-12)
    is_beat = np.minimum(share, 1) ** (np.maximum(count - _PARAMETERS, 0) / 2) < tuning.BEAT_CHANCE
    return np.where(is_beat, (codes * codes).sum(1).max(1) / count, 0)


def _middles(cells: Array) -> Array:
    """Return the x and y, in the reference's pixels, of cells that are given by row and column."""
    return 2 * _CELL * (cells[:, ::-1] + 0.5) - 0.5


def _doubted_cells(found: Alignment, shape: Shape) -> Array:
    """Return a mask of the reference's cells in which the frame has lost most of its confidence."""
    assert found.photometry and found.transform is not None
    doubted, step = np.zeros([-(-n // _CELL) for n in shape], bool), _CELL // 2
    some = found.photometry.confidence[::step, ::step]
    rows, columns = np.divmod(np.flatnonzero(some < FULL_CONFIDENCE // 2), some.shape[1])
    own = 2 * step * np.column_stack([columns, rows]) + 0.5
    x, y = ((project(found.transform, own) + 0.5) // (2 * _CELL)).astype(np.intp).T
    inside = (x >= 0) & (y >= 0) & (x < doubted.shape[1]) & (y < doubted.shape[0])
    doubted[y[inside], x[inside]] = True
    return doubted


def _seen_around(found: Alignment, middles: Array) -> tuple[Floats, Array]:
    """Return what a frame shows around these points of the reference, in its light, and where they lie in the frame.

    Local flow is left out. It follows the beats as well as what moves, and would make either look like the other.
    """
    assert found.photometry and found.pyramid and found.transform is not None
    back, channels = np.linalg.inv(found.transform), found.pyramid.channels
    own = project(back, middles)
    x, y = (((own - 0.5) / 2).T[..., None] + (back[:2, :2] @ _IN_CELL)[:, None]).astype(np.float32)
    codes = found.photometry.exposure.applied(sample(channels, x, y, np.nan))
    if shading := found.photometry.shading:
        codes = shading.at(codes, (channels.shape[1], channels.shape[2]), x, y)
    return codes.transpose(1, 0, 2).reshape(len(middles), -1), own
