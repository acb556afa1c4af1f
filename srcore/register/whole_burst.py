"""Registers a whole burst: chooses the reference, and aligns every other frame with it.

Each frame's pyramid is built once, and its motion is searched for once. If the reference changes, or the frames are
mended, that motion is only refined. Flow, light and confidence are measured last.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.burst.frames import Frame, label
from srcore.compute.arrays import Array, Matrix
from srcore.compute.progress import Tracker
from srcore.compute.threads import as_finished, parallel
from srcore.errors import InputError
from srcore.register.aliasing import with_aliasing_allowed
from srcore.register.alignment import Aligner, Alignment, as_stated, unless_unlike
from srcore.register.consensus import find_outliers
from srcore.register.focus.bracket import align_bracket, favour_sharp_patches, is_bracket, is_through_air, lens_moved
from srcore.register.global_motion.models import is_plausible
from srcore.register.pyramid import Pyramid
from srcore.register.sharpness import by_sharpness
from srcore.register.smear.realign import with_smears
from srcore.tuning import consensus as consensus_tuning
from srcore.tuning import register as tuning

# From the frames, their global motion and the reference's number to better frames, or to None if they are sound.
Mending = Callable[[Sequence[Frame], Sequence[Alignment], int], list[Frame] | None]


@dataclass(frozen=True)
class Registration:
    frames: Sequence[Frame]  # as mended
    reference: int
    aligner: Aligner
    alignments: list[Alignment]
    is_stack: bool = False

    @property
    def motions(self) -> dict[int, Matrix]:
        """The transforms of the frames that matched, by their numbers."""
        return {k: found.transform for k, found in enumerate(self.alignments) if found.transform is not None}


def register_burst(
    frames: Sequence[Frame],
    reference: int | None,
    register: str,
    focus_stack: str,
    tracker: Tracker,
    mendings: Sequence[Mending] = (),
) -> Registration:
    """Align every frame with the reference. Without one, the sharpest frame that the others bear out becomes it.

    `focus_stack` is "on", "off", or "auto" to tell from the frames. `mendings` remove what shows only once the
    motion is known, such as a fixed pattern.
    """
    pyramids = parallel(lambda frame: Pyramid(frame.pixels).retained(), frames)
    candidates = [reference] if reference is not None else by_sharpness(frames, pyramids)
    tried: list[Registration] = []
    while candidates and len(tried) < tuning.REFERENCE_CANDIDATES:
        first, *candidates = candidates
        found = _located(frames, pyramids, first, register, tracker)
        if focus_stack != "on" and not lens_moved(frames):
            found = _with_sound_reference(found, pyramids, candidates, register, tracker)
            for mend in mendings:
                if mended := mend(found.frames, found.alignments, found.reference):
                    fresh = parallel(lambda frame: Pyramid(frame.pixels).retained(), mended)
                    found = _located(mended, fresh, found.reference, register, tracker, found)
        found = _measured(found, tracker)
        if stack := _as_stack(found, focus_stack, may_change=reference is None):
            return stack
        tried.append(found := _as_plain_burst(found))
        # Only a frame that this one failed to match can speak for another part of the burst, unless it is out of focus.
        candidates = [k for k in candidates if found.alignments[k].transform is None and found.alignments[k].match]
        if lens_moved(frames) or len(candidates) <= max(_used(each.alignments) for each in tried):
            break
    return max(tried, key=lambda each: _used(each.alignments))


def _located(
    frames: Sequence[Frame],
    pyramids: Sequence[Pyramid],
    reference: int,
    register: str,
    tracker: Tracker,
    known: Registration | None = None,
) -> Registration:
    """Find each frame's global motion, starting from what is `known` against any reference."""
    aligner, prints = Aligner(frames[reference], register, pyramids[reference]), [fingerprint(f.pixels) for f in frames]
    first_with = {value: index for index, value in reversed(list(enumerate(prints)))} | {prints[reference]: reference}
    before = known.motions if known else {}

    def locate(index: int) -> Alignment:
        frame, original = frames[index], first_with[prints[index]]
        if index == reference:
            return replace(as_stated(frame.pixels, np.eye(3)), pyramid=aligner.reference)
        if (motion := given_motion(frame, index, frames[reference])) is not None:
            return aligner.align_at(frame, motion, pyramids[index])
        if original != index:
            return Alignment(reason=f"it repeats {label(frames[original], original)}")
        start = np.linalg.solve(before[reference], before[index]) if index in before else None
        return aligner.locate(frame, pyramids[index], start)

    alignments = list(tracker.counted(as_finished(locate, range(len(frames))), len(frames)))
    for outwards in (range(reference + 1, len(frames)), range(reference - 1, -1, -1)):
        neighbour = None
        for index in outwards:
            alignments[index] = found = aligner.locate_near(
                frames[index], pyramids[index], alignments[index], neighbour
            )
            neighbour = found if found.transform is not None and not found.reason else neighbour
    if known:
        alignments = [
            replace(new, odd_share=old.odd_share) for new, old in zip(alignments, known.alignments, strict=True)
        ]
    return Registration(frames, reference, aligner, alignments)


def _with_sound_reference(
    found: Registration, pyramids: Sequence[Pyramid], candidates: Sequence[int], register: str, tracker: Tracker
) -> Registration:
    """Mark the frames that the others do not bear out. If the reference is one, a sound candidate replaces it."""
    odd = find_outliers(pyramids, motions := found.motions, consensus_tuning.PIXELS)
    marked = [replace(a, odd_share=float(odd[k].mean())) if k in odd else a for k, a in enumerate(found.alignments)]
    found, sound = replace(found, alignments=marked), [k for k in candidates if k in motions and k not in odd]
    if found.reference in odd and sound:
        return _located(found.frames, pyramids, sound[0], register, tracker, found)
    return found


def _measured(found: Registration, tracker: Tracker) -> Registration:
    """Add each frame's local flow, light and confidence."""
    aligner, count = found.aligner, len(found.frames)
    is_relit = any(alignment.relit for alignment in found.alignments)

    def measure(index: int) -> Alignment:
        located = found.alignments[index]
        if is_relit and not located.relit:  # it clips where the reference does
            located = replace(located, clipping=aligner.relighter.clipping.codes)
        return replace(aligner.measure(found.frames[index], located), odd_share=located.odd_share)

    return replace(found, alignments=list(tracker.counted(as_finished(measure, range(count)), count)))


def _as_stack(found: Registration, focus_stack: str, *, may_change: bool) -> Registration | None:
    """Register the burst as a focus stack, if it is one."""
    frames, is_forced = found.frames, focus_stack == "on"
    if focus_stack == "off" or not (is_forced or is_bracket(frames, found.alignments, found.aligner.reference)):
        return None
    is_certain = is_forced or lens_moved(frames)
    stack = align_bracket(
        frames, found.alignments, found.reference, found.aligner, may_change=may_change, is_certain=is_certain
    )
    used = _used(stack[2]) if stack else 0
    is_sound = used > 1 and (is_forced or 2 * used > len(found.motions))
    return Registration(frames, *stack, is_stack=True) if stack and is_sound else None


def _as_plain_burst(found: Registration) -> Registration:
    """Allow for each frame's smear and aliasing, or for moving air, and leave out the frames that still differ."""
    frames, alignments = found.frames, found.alignments
    if is_through_air(alignments):
        return replace(found, alignments=favour_sharp_patches(frames, [unless_unlike(each) for each in alignments]))
    alignments = with_smears(frames, alignments, found.reference, found.aligner.reference)
    alignments = with_aliasing_allowed(alignments, found.reference, found.aligner)
    return replace(found, alignments=[unless_unlike(each) for each in alignments])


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
