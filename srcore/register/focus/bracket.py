"""Bursts whose sharpness varies: a focus bracket, or a long burst through moving air.

In a bracket the reference is sharp only in parts. So each frame is aligned with its neighbour in focus, which it
resembles most, and compared with a composite of the sharpest parts.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.resources import retained
from srcore.compute.threads import parallel
from srcore.model.channels import luma_of
from srcore.model.field import resized
from srcore.model.geometry import rescaled
from srcore.model.sampling import TO_SPLINE, warped
from srcore.model.tone import decode
from srcore.model.view import FULL_CONFIDENCE
from srcore.register.alignment import Aligner, Alignment
from srcore.register.consensus import evenly_spaced, find_outliers
from srcore.register.focus.defocus import BandEnergy, BestFocus, band_energy, discount_wide_blur
from srcore.register.focus.evidence import defocused_share
from srcore.register.global_motion.keren import KerenRegistration, MotionEstimate
from srcore.register.global_motion.search import MotionSearch
from srcore.register.local_flow.fit import smoothness
from srcore.register.photometric.differences import fine_detail
from srcore.register.photometric.exposure import Exposure
from srcore.register.photometric.match import PhotometricMatch, PhotometricMatcher
from srcore.register.pyramid import Pyramid, halve_codes, halved
from srcore.tuning import consensus as consensus_tuning
from srcore.tuning import focus as tuning
from srcore.tuning import global_motion as motion_tuning


def is_bracket(frames: Sequence[Frame], alignments: Sequence[Alignment], reference: Pyramid) -> bool:
    """Whether the lens is known to have moved, or other frames show parts of the reference in better focus."""
    if len({frame.blur for frame in frames}) > 1:  # then each frame's blur is known already
        return False
    if lens_moved(frames):
        return True
    if is_through_air(alignments):
        return False
    # A poor match is asked too: it may be poor because the two frames are sharp in different parts.
    others = [
        (frame.pixels, found.match.transform)
        for frame, found in zip(frames, alignments, strict=True)
        if found.match and abs(np.linalg.det(found.match.transform[:2, :2]) - 1) < tuning.MAX_AREA_CHANGE
    ]
    asked = [others[k] for k in evenly_spaced(len(others), tuning.EVIDENCE_FRAMES)]
    return defocused_share(reference, asked) > tuning.DEFOCUSED_SHARE


def lens_moved(frames: Sequence[Frame]) -> bool:
    positions = [frame.lens_position for frame in frames if frame.lens_position is not None]
    return bool(positions) and max(positions) - min(positions) > tuning.LENS_JITTER


def is_through_air(alignments: Sequence[Alignment]) -> bool:
    used = [alignment for alignment in alignments if alignment.photometry]
    flowing = sum(_sways(alignment) for alignment in used)
    is_long = len(used) >= max(tuning.AIR_MIN_FRAMES, tuning.AIR_USED_SHARE * len(alignments))
    return is_long and flowing * tuning.AIR_FLOW_ONE_IN > len(used)


def _sways(alignment: Alignment) -> bool:
    """Air bends the picture smoothly. Around a passer-by, or between near and far things, the flow jumps."""
    if alignment.flow is None or not alignment.photometry:
        return False
    cell = 2 * len(alignment.photometry.confidence) / alignment.flow.shape[1]
    return bool(smoothness(alignment.flow, cell).mean() > tuning.AIR_SMOOTH_SHARE)


def favour_sharp_patches(frames: Sequence[Frame], alignments: Sequence[Alignment]) -> list[Alignment]:
    """Lucky imaging: each frame counts by how sharp it is at each spot."""
    frames = [alignment.as_matched(frame) for frame, alignment in zip(frames, alignments, strict=True)]
    used = [k for k, alignment in enumerate(alignments) if alignment.photometry]
    energies = parallel(lambda k: _detail(frames[k], alignments[k], tuning.AIR_PATCH), used)
    details = dict(zip(used, energies, strict=True))
    sharpest = BestFocus(list(details.values()))

    def judged(k: int) -> Alignment:
        return _with_focus(frames[k], alignments[k], sharpest, details[k], False) if k in details else alignments[k]

    return parallel(judged, range(len(frames)))


def align_bracket(
    frames: Sequence[Frame],
    alignments: Sequence[Alignment],
    reference: int,
    aligner: Aligner,
    *,
    may_change: bool,
    is_certain: bool,
) -> tuple[int, Aligner, list[Alignment]] | None:
    """Align a focus stack, and return its reference, that frame's aligner, and all alignments.

    If the reference may change, it becomes the sound frame with the narrowest view, which all of the others cover.
    Unless the burst is certain to be a stack, return None if its sharpest parts do not show the reference's scene.
    """
    pyramids = [
        found.pyramid if found.pyramid and not found.relit else Pyramid(frame.pixels).retained()
        for frame, found in zip(frames, alignments, strict=True)
    ]
    motions = _chained(frames, pyramids, alignments, reference)
    if odd := find_outliers(pyramids, motions, consensus_tuning.STACK_PIXELS):
        motions = _chained(frames, pyramids, alignments, reference, unsound=odd)
    used, searched = list(motions), next((alignment.match for alignment in alignments if alignment.match), None)
    matches = [searched if k == reference else alignment.match for k, alignment in enumerate(alignments)]
    narrowest = min(used, key=lambda k: (k in odd, abs(np.linalg.det(motions[k][:2, :2]))))
    if may_change and (reference in odd or np.linalg.det(motions[narrowest][:2, :2]) < 1 - tuning.MIN_BREATHING):
        motions = {k: np.linalg.solve(motions[narrowest], motion) for k, motion in motions.items()}
        reference, aligner = narrowest, Aligner(frames[narrowest], pyramid=pyramids[narrowest])
        odd = odd and find_outliers(pyramids, motions, consensus_tuning.STACK_PIXELS)  # the masks cover the reference
    motions[reference] = np.eye(3)

    def compared(compare: PhotometricMatcher, k: int) -> Alignment:
        planes = pyramids[k].channels
        photometry = compare(planes, motions[k], softer=None)
        if k == reference:
            photometry = PhotometricMatch(Exposure.unchanged(len(planes)), photometry.confidence, None, 1.0)
        return Alignment(motions[k], replace(photometry, sharpness=1.0), match=matches[k])

    rough = dict(zip(used, parallel(lambda k: compared(aligner.compare, k), used), strict=True))
    # Only the frame nearest in focus differs from the reference by little more than noise.
    noises = [found.photometry.noise for found in rough.values() if found.photometry and found.photometry.noise]
    noise = min(noises, key=lambda noise: noise.luma, default=None)
    energies = parallel(lambda k: _without(_detail(frames[k], rough[k], tuning.BRACKET_PATCH), odd.get(k)), used)
    details = dict(zip(used, discount_wide_blur(energies), strict=True))
    sharpest = BestFocus(list(details.values()))
    planes = _composite((frames[k], rough[k], sharpest.share(details[k]) * details[k].covered) for k in used)
    if not (is_certain or _has_same_light(planes[:-1], aligner.reference.channels)):
        return None
    composite = PhotometricMatcher(planes[:-1], planes[-1])

    def judged(k: int) -> Alignment:
        if k not in motions:
            return Alignment(reason=alignments[k].reason or "it does not show its neighbour's scene")
        found = _with_focus(frames[k], compared(composite, k), sharpest, details[k], True)
        assert found.photometry
        best = np.quantile(found.photometry.confidence[::2, ::2], tuning.BEST_PART_QUANTILE)
        if k != reference and best < tuning.MIN_BEST_CONFIDENCE * FULL_CONFIDENCE:
            return Alignment(motions[k], reason="it is much more blurred than the others, everywhere")
        odd_share = float(odd[k].mean()) if k in odd else 0.0
        return replace(found, photometry=replace(found.photometry, noise=noise), odd_share=odd_share)

    return reference, aligner, parallel(judged, range(len(frames)))


def _chained(
    frames: Sequence[Frame],
    pyramids: Sequence[Pyramid],
    alignments: Sequence[Alignment],
    reference: int,
    unsound: Container[int] = (),
) -> dict[int, Matrix]:
    """Register each frame to its neighbour in focus, outwards from the reference. No frame is led by an unsound one."""
    order = sorted(range(len(frames)), key=lambda k: (frames[k].lens_position or 0, k))
    start = order.index(reference)
    motions: dict[int, Matrix] = {reference: np.eye(3)}
    for outwards in (order[start + 1 :], order[:start][::-1]):
        neighbour = reference
        for k in outwards:
            direct = alignments[k]
            if direct.transform is not None and not direct.match:
                motions[k] = direct.transform
            elif direct.match:
                pair = copy(pyramids[neighbour]), copy(pyramids[k])  # what the search caches must not outlive it
                found = _step(*pair)
                if step := found if found.ncc >= tuning.MIN_NEIGHBOUR_NCC else _coarse_step(*pair, found.transform):
                    motions[k] = motions[neighbour] @ step.transform
            neighbour = k if k in motions and k not in unsound else neighbour
    return motions


def _step(neighbour: Pyramid, frame: Pyramid) -> MotionEstimate:
    """A bright thing grows as it blurs, which may pass for a zoom or a rotation that no lens makes in one step."""
    neighbour, frame = _in_light(neighbour), _in_light(frame)
    search = MotionSearch(neighbour, is_whole=True)
    found = search.match(frame, "similarity")
    if np.abs(found.transform[:2, :2] - np.eye(2)).max() < tuning.MAX_STEP_ZOOM:
        return found
    shifted = search.refine(frame, np.eye(3), "shift")
    return shifted if shifted.ncc > found.ncc - tuning.SHIFT_NCC_MARGIN else found


def _in_light(pyramid: Pyramid) -> Pyramid:
    """Return the pyramid with its levels in linear light. In codes, a blur moves each edge towards its dark side."""
    linear = copy(pyramid)
    linear.levels = {number: decode(plane) for number, plane in pyramid.levels.items()}
    return linear


def _coarse_step(first: Pyramid, second: Pyramid, start: Matrix) -> MotionEstimate | None:
    """Return the match at a size that hides the frames' blur, if any. Far apart in focus, they share no fine detail."""
    level = first.level_within(tuning.COARSE_SIDE)
    found = KerenRegistration(_in_light(first), level, level).refine(_in_light(second), start, "similarity")
    return found if found.ncc >= motion_tuning.CONVINCING_NCC else None


def _detail(frame: Frame, alignment: Alignment, patch: float) -> BandEnergy:
    assert alignment.photometry and alignment.transform is not None
    gain = float(np.median(alignment.photometry.exposure.gain))
    return band_energy(frame.pixels, gain, alignment.transform, alignment.flow, patch)


def _without(detail: BandEnergy, damage: Array | None) -> BandEnergy:
    """Take a damaged part out of a frame's view, or its false edges would pass for the sharpest detail there."""
    if damage is None:
        return detail
    near = separable(damage.astype(np.float32), np.ones(4, np.float32))  # the rim of a frame is not judged
    sound = resized(near[None], (detail.covered.shape[0], detail.covered.shape[1]))[0] < 0.5
    return replace(detail, covered=retained(detail.covered & sound))


def _with_focus(
    frame: Frame, alignment: Alignment, sharpest: BestFocus, detail: BandEnergy, bracket: bool
) -> Alignment:
    assert alignment.photometry and alignment.transform is not None
    shape = (frame.pixels.shape[0], frame.pixels.shape[1])
    focus = sharpest.judge(detail, alignment.transform, alignment.flow, shape)
    confidence = alignment.photometry.confidence * focus.weight
    if bracket:  # the sharpest frame always counts, or a spot where two disagree would be left with none
        confidence = np.maximum(
            separable(confidence, gaussian_taps(tuning.CONFIDENCE_SIGMA)), FULL_CONFIDENCE * focus.lead
        )
    elif alignment.photometry.noise is None:  # the reference stands alone wherever something moved
        confidence = alignment.photometry.confidence
    rounded = retained((confidence + np.float32(0.5)).astype(np.uint8))
    photometry = replace(alignment.photometry, confidence=rounded, sharpness=1.0)
    return replace(alignment, photometry=photometry, defocus=retained(focus.group))


def _composite(parts: Iterable[tuple[Frame, Alignment, Floats]]) -> Floats:
    """The channels and the fine detail, at half size."""
    total = np.zeros((0, 0, 0), np.float32)  # the channels, the fine detail, and the weight
    for frame, alignment, share in parts:
        assert alignment.photometry and alignment.transform is not None
        planes = alignment.photometry.exposure.applied(halve_codes(frame.pixels))
        shape, back = (planes.shape[1], planes.shape[2]), rescaled(np.linalg.inv(alignment.transform), 0.5)
        total = total if total.size else np.zeros((len(planes) + 2, *shape), np.float32)
        weight = np.clip(resized(share[None], shape)[0], 0, 1) ** tuning.COMPOSITE_EXPONENT + np.float32(1e-20)
        for n, plane in enumerate([*(separable(p, TO_SPLINE, out=p) for p in planes), fine_detail(frame.pixels)]):
            weight[np.isnan(seen := warped(plane, back, shape, None, np.nan))] = 0
            total[n] += np.nan_to_num(seen, copy=False) * weight
        total[-1] += weight
    total[:-1] /= total[-1] + np.float32(1e-30)
    return total[:-1]


def _has_same_light(first: Floats, second: Floats) -> bool:
    """Defocus spreads the light, but keeps that of each large area."""
    areas = [decode(luma_of(channels)) for channels in (first, second)]
    while max(areas[0].shape) > tuning.LIGHT_AREAS_ON_A_SIDE:
        areas = [halved(plane) for plane in areas]
    return bool(np.abs(areas[0] - areas[1]).max() < tuning.MOST_LIGHT_MOVED * np.ptp(areas[1]))
