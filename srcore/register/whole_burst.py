"""Registers a whole burst: chooses the reference, and aligns every other frame with it."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.burst.frames import Frame, label
from srcore.compute.arrays import Array, Matrix
from srcore.compute.progress import Tracker
from srcore.compute.threads import as_finished
from srcore.errors import InputError
from srcore.register.alignment import Aligner, Alignment, as_stated
from srcore.register.consensus import find_outliers
from srcore.register.focus.bracket import align_bracket, favour_sharp_patches, is_bracket, is_through_air, lens_moved
from srcore.register.global_motion.models import is_plausible
from srcore.register.pyramid import Pyramid
from srcore.register.sharpness import by_sharpness
from srcore.register.smear.realign import with_smears
from srcore.tuning import consensus as consensus_tuning
from srcore.tuning import register as tuning


@dataclass(frozen=True)
class Registration:
    reference: int
    aligner: Aligner
    alignments: list[Alignment]
    is_stack: bool = False


def register_burst(
    frames: Sequence[Frame],
    reference: int | None,
    register: str,
    focus_stack: str,
    tracker: Tracker,
    meanwhile: Callable[[Pyramid], object],
) -> Registration:
    """Align every frame with the reference. Without one, the sharpest frame that the others bear out becomes it.

    `focus_stack` is "on", "off", or "auto" to tell from the frames. The reference needs no alignment, so its thread
    calls `meanwhile` with it.
    """
    tried: list[Registration] = []
    candidates = [reference] if reference is not None else by_sharpness(frames)
    while candidates and len(tried) < tuning.REFERENCE_CANDIDATES:
        first, *candidates = candidates
        aligner = Aligner(frames[first], register)
        found = Registration(first, aligner, _align_all(frames, first, aligner, tracker, meanwhile))
        if stack := _as_stack(frames, found, focus_stack, may_change=reference is None):
            return stack
        tried.append(found := _as_plain_burst(frames, found))
        if lens_moved(frames):  # frames that are out of focus may agree with one another, but outvote no sharp one
            break
        alignments = found.alignments
        if alignments[first].odd_share:
            candidates = [k for k in candidates if not alignments[k].odd_share]
            continue
        # Only a frame that this one failed to match can speak for another part of the burst.
        candidates = [k for k in candidates if alignments[k].transform is None and alignments[k].match]
        if len(candidates) <= max(_used(each.alignments) for each in tried):
            break
    return max(tried, key=lambda each: (not each.alignments[each.reference].odd_share, _used(each.alignments)))


def _as_stack(
    frames: Sequence[Frame], found: Registration, focus_stack: str, *, may_change: bool
) -> Registration | None:
    """Register the burst as a focus stack, if it is one."""
    is_forced = focus_stack == "on"
    if focus_stack == "off":
        return None
    if not (is_forced or is_bracket(frames, found.alignments, found.aligner.reference)):
        return None
    is_certain = is_forced or lens_moved(frames)
    stack = align_bracket(
        frames, found.alignments, found.reference, found.aligner, may_change=may_change, is_certain=is_certain
    )
    matched = sum(alignment.transform is not None for alignment in found.alignments)
    used = _used(stack[2]) if stack else 0
    return Registration(*stack, is_stack=True) if stack and used > 1 and (is_forced or 2 * used > matched) else None


def _as_plain_burst(frames: Sequence[Frame], found: Registration) -> Registration:
    """Allow for each frame's smear, or for moving air, and mark the frames that the others do not bear out."""
    alignments = found.alignments
    if is_through_air(alignments):
        alignments = favour_sharp_patches(frames, alignments)
    elif not lens_moved(frames):
        alignments = with_smears(frames, alignments, found.reference, found.aligner.reference)
    motions = {k: alignment.transform for k, alignment in enumerate(alignments) if alignment.transform is not None}
    odd = find_outliers(frames, motions, consensus_tuning.SIDE)
    marked = [replace(each, odd_share=float(odd[k].mean())) if k in odd else each for k, each in enumerate(alignments)]
    return replace(found, alignments=marked)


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
