"""Registers a whole burst: chooses the reference, and aligns every other frame with it."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence

import numpy as np

from srcore.burst.frames import Frame, label
from srcore.compute.arrays import Array, Matrix
from srcore.compute.progress import Tracker
from srcore.compute.threads import as_finished
from srcore.errors import InputError
from srcore.register.alignment import Aligner, Alignment, as_stated
from srcore.register.focus.bracket import align_bracket, favour_sharp_patches, is_bracket, is_through_air, lens_moved
from srcore.register.global_motion.models import is_plausible
from srcore.register.pyramid import Pyramid
from srcore.register.sharpness import by_sharpness
from srcore.register.smear.realign import with_smears
from srcore.tuning import register as tuning


def register_burst(
    frames: Sequence[Frame],
    reference: int | None,
    register: str,
    tracker: Tracker,
    meanwhile: Callable[[Pyramid], object],
) -> tuple[int, Aligner, list[Alignment]]:
    """Without a `reference`, the sharpest frame that most others match becomes it.

    The reference needs no alignment, so its thread calls `meanwhile` with it.
    """
    best: tuple[int, Aligner, list[Alignment]] | None = None
    candidates = [reference] if reference is not None else by_sharpness(frames)
    for _ in range(tuning.REFERENCE_CANDIDATES):
        aligner = Aligner(frames[candidates[0]], register)
        alignments = _align_all(frames, candidates[0], aligner, tracker, meanwhile)
        if not (lens_moved(frames) or is_through_air(alignments)):
            alignments = with_smears(frames, alignments, candidates[0], aligner.reference)
        if is_bracket(frames, alignments):
            found = align_bracket(frames, alignments, candidates[0], aligner, may_change=reference is None)
            if found and 2 * _used(found[2]) > sum(alignment.transform is not None for alignment in alignments):
                return found
        elif is_through_air(alignments):
            alignments = favour_sharp_patches(frames, alignments)
        if best is None or _used(alignments) > _used(best[2]):
            best = candidates[0], aligner, alignments
        # Only a frame that this one failed to match can speak for another part of the burst.
        candidates = [k for k in candidates[1:] if alignments[k].transform is None and alignments[k].match]
        if len(candidates) <= _used(best[2]):
            break
    assert best
    return best


def fingerprint(pixels: Array) -> int:
    """Equal for frames that a stalled camera or a slowed video repeats. Sensor noise tells all others apart."""
    return zlib.crc32(np.ascontiguousarray(pixels[:: max(1, len(pixels) // tuning.FINGERPRINT_ROWS)]).data)


def given_motion(frame: Frame, index: int, reference: Frame) -> Matrix | None:
    """The frame's own transform, composed so that it leads to the reference."""
    if frame.transform is None:
        return None
    motion = frame.transform if reference.transform is None else np.linalg.solve(reference.transform, frame.transform)
    if not is_plausible(motion, frame.pixels.shape[:2]):
        raise InputError(f"The transform of {label(frame, index)} mirrors it, or stretches it more than twofold.")
    return motion / motion[2, 2]


def _used(alignments: list[Alignment]) -> int:
    return sum(alignment.photometry is not None for alignment in alignments)


def _align_all(
    frames: Sequence[Frame], reference: int, aligner: Aligner, tracker: Tracker, meanwhile: Callable[[Pyramid], object]
) -> list[Alignment]:
    prints = [fingerprint(frame.pixels) for frame in frames]
    first_with = {value: index for index, value in reversed(list(enumerate(prints)))} | {prints[reference]: reference}

    def align_one(index: int) -> Alignment:
        frame, original = frames[index], first_with[prints[index]]
        if index == reference:
            meanwhile(aligner.reference)
            return as_stated(frame.pixels, np.eye(3))
        if (motion := given_motion(frame, index, frames[reference])) is not None:
            return aligner.align_at(frame, motion)
        if original != index:
            return Alignment(reason=f"it repeats {label(frames[original], original)}")
        return aligner.align(frame)

    alignments = list(tracker.counted(as_finished(align_one, range(len(frames))), len(frames)))
    for outwards in (range(reference + 1, len(frames)), range(reference - 1, -1, -1)):
        neighbour = None
        for index in outwards:
            if neighbour:
                alignments[index] = aligner.align_near(frames[index], alignments[index], neighbour)
            if alignments[index].photometry:
                neighbour = alignments[index]
    return alignments
