"""Bursts whose sharpness varies: a focus bracket, or a long burst through moving air.

In a bracket the reference is sharp only in parts. So each frame is placed against its neighbour in focus, which it
resembles most, and compared with a composite of the sharpest parts.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from srcore.burst import Frame
from srcore.compute.arrays import Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.room import kept
from srcore.compute.threads import parallel
from srcore.model.field import resized
from srcore.model.geometry import rescaled
from srcore.model.sampling import TO_SPLINE, warped
from srcore.model.view import TRUSTED
from srcore.register.agreement import Agreement, Comparison
from srcore.register.align import Aligner, Placement
from srcore.register.defocus import Detail, Sharpest, detail_of
from srcore.register.differences import fine_detail
from srcore.register.exposure import Exposure
from srcore.register.keren import Match
from srcore.register.pyramid import Pyramid, halve_codes
from srcore.register.search import MotionSearch

_LONG_BURST = 16
_BRACKET_PATCH, _AIR_PATCH = 6.0, 16.0  # sigmas, in pixels
_SHARPER_SHARE = 0.1
_LONGEST_STEP = 0.02
_LOCKED_LENS = 0.04  # dioptres, by which the reports of one position may differ
_BREATHING = 0.002  # of the area in view
_LEAST_LIKENESS = 0.4


def is_bracket(frames: Sequence[Frame], placements: Sequence[Placement]) -> bool:
    """By the lens's positions, or because frames show the same things as the reference, but clearly sharper."""
    if len({frame.blur for frame in frames}) > 1:  # then each frame's blur is known already
        return False
    positions = [frame.lens_position for frame in frames if frame.lens_position is not None]
    if positions and max(positions) - min(positions) > _LOCKED_LENS:
        return True
    # A frame from nearer by is sharper too.
    alike = [p for p in placements if p.transform is not None and abs(np.linalg.det(p.transform[:2, :2]) - 1) < 0.08]
    return any(placement.sharper > _SHARPER_SHARE for placement in alike) and not is_through_air(placements)


def is_through_air(placements: Sequence[Placement]) -> bool:
    used = [placement for placement in placements if placement.agreement]
    bent = sum(placement.flow is not None for placement in used)
    return len(used) >= max(_LONG_BURST, 0.6 * len(placements)) and 3 * bent > len(used)


def favour_sharp_patches(frames: Sequence[Frame], placements: Sequence[Placement]) -> list[Placement]:
    used = [k for k, placement in enumerate(placements) if placement.agreement]
    details = dict(zip(used, parallel(lambda k: _detail(frames[k], placements[k], _AIR_PATCH), used), strict=True))
    sharpest = Sharpest(list(details.values()))

    def judged(k: int) -> Placement:
        return _with_focus(frames[k], placements[k], sharpest, details[k], False) if k in details else placements[k]

    return parallel(judged, range(len(frames)))


def place_bracket(
    frames: Sequence[Frame], placements: Sequence[Placement], reference: int, aligner: Aligner, *, may_change: bool
) -> tuple[int, Aligner, list[Placement]]:
    """If the reference may change, it becomes the frame with the narrowest view, which all of the others cover."""
    motions = _chained(frames, placements, reference)
    used, searched = list(motions), next((placement.match for placement in placements if placement.match), None)
    matches = [searched if k == reference else placement.match for k, placement in enumerate(placements)]
    narrowest = min(used, key=lambda k: abs(np.linalg.det(motions[k][:2, :2])))
    if may_change and np.linalg.det(motions[narrowest][:2, :2]) < 1 - _BREATHING:
        motions = {k: np.linalg.solve(motions[narrowest], motion) for k, motion in motions.items()}
        reference, aligner = narrowest, Aligner(frames[narrowest])
    motions[reference] = np.eye(3)

    def compared(compare: Comparison, k: int) -> Placement:
        planes = halve_codes(frames[k].pixels)
        agreement = compare(planes, motions[k], softer=None)
        if k == reference:
            agreement = Agreement(Exposure.unchanged(len(planes)), agreement.trust, None, 1.0)
        return Placement(motions[k], replace(agreement, sharpness=1.0), match=matches[k])

    rough = dict(zip(used, parallel(lambda k: compared(aligner.compare, k), used), strict=True))
    # Only the frame nearest in focus differs from the reference by little more than noise.
    noises = [found.agreement.noise for found in rough.values() if found.agreement and found.agreement.noise]
    noise = min(noises, key=lambda noise: noise.luma, default=None)
    details = dict(zip(used, parallel(lambda k: _detail(frames[k], rough[k], _BRACKET_PATCH), used), strict=True))
    sharpest = Sharpest(list(details.values()))
    composite = _composite((frames[k], rough[k], sharpest.share(details[k]) * details[k].covered) for k in used)

    def judged(k: int) -> Placement:
        if k not in motions:
            return Placement(reason=placements[k].reason or "it does not show its neighbour's scene")
        found = _with_focus(frames[k], compared(composite, k), sharpest, details[k], True)
        assert found.agreement
        if k != reference and np.quantile(found.agreement.trust[::2, ::2], 0.995) < 0.1 * TRUSTED:
            return Placement(motions[k], reason="it is much more blurred than the others, everywhere")
        return replace(found, agreement=replace(found.agreement, noise=noise))

    return reference, aligner, parallel(judged, range(len(frames)))


def _chained(frames: Sequence[Frame], placements: Sequence[Placement], reference: int) -> dict[int, Matrix]:
    order = sorted(range(len(frames)), key=lambda k: (frames[k].lens_position or 0, k))
    start = order.index(reference)
    motions: dict[int, Matrix] = {reference: np.eye(3)}
    for outwards in (order[start + 1 :], order[:start][::-1]):
        neighbour = reference
        for k in outwards:
            direct = placements[k]
            if direct.transform is not None and not direct.match:
                motions[k] = direct.transform
            elif direct.match:
                found = _step(frames[neighbour], frames[k])
                if found.likeness >= _LEAST_LIKENESS:
                    motions[k] = motions[neighbour] @ found.transform
            neighbour = k if k in motions else neighbour
    return motions


def _step(neighbour: Frame, frame: Frame) -> Match:
    """A bright thing grows as it blurs, which may pass for a zoom or a turn that no lens makes in one step."""
    search, pyramid = MotionSearch(Pyramid(neighbour.pixels)), Pyramid(frame.pixels)
    found = search.match(pyramid, "similarity")
    if np.abs(found.transform[:2, :2] - np.eye(2)).max() < _LONGEST_STEP:
        return found
    shifted = search.refine(pyramid, np.eye(3), "shift")
    return shifted if shifted.likeness > found.likeness - 0.15 else found


def _detail(frame: Frame, placement: Placement, patch: float) -> Detail:
    assert placement.agreement and placement.transform is not None
    gain = float(np.median(placement.agreement.exposure.gain))
    return detail_of(frame.pixels, gain, placement.transform, placement.flow, patch)


def _with_focus(frame: Frame, placement: Placement, sharpest: Sharpest, detail: Detail, bracket: bool) -> Placement:
    assert placement.agreement and placement.transform is not None
    shape = (frame.pixels.shape[0], frame.pixels.shape[1])
    focus = sharpest.judge(detail, placement.transform, placement.flow, shape)
    trust = placement.agreement.trust * focus.weight
    if bracket:  # the sharpest frame always counts, or a spot where two disagree would be left with none
        trust = np.maximum(separable(trust, gaussian_taps(2.0)), TRUSTED * focus.lead)
    elif placement.agreement.noise is None:  # the reference stands alone wherever something moved
        trust = placement.agreement.trust
    agreement = replace(placement.agreement, trust=kept((trust + np.float32(0.5)).astype(np.uint8)), sharpness=1.0)
    return replace(placement, agreement=agreement, defocus=kept(focus.layer))


def _composite(parts: Iterable[tuple[Frame, Placement, Floats]]) -> Comparison:
    total = np.zeros((0, 0, 0), np.float32)  # the channels, the fine detail, and the weight
    for frame, placement, share in parts:
        assert placement.agreement and placement.transform is not None
        planes = placement.agreement.exposure.applied(halve_codes(frame.pixels))
        shape, back = (planes.shape[1], planes.shape[2]), rescaled(np.linalg.inv(placement.transform), 0.5)
        total = total if total.size else np.zeros((len(planes) + 2, *shape), np.float32)
        weight = np.clip(resized(share[None], shape)[0], 0, 1) ** 12 + np.float32(1e-20)
        for n, plane in enumerate([*(separable(p, TO_SPLINE, out=p) for p in planes), fine_detail(frame.pixels)]):
            weight[np.isnan(seen := warped(plane, back, shape, None, np.nan))] = 0
            total[n] += np.nan_to_num(seen, copy=False) * weight
        total[-1] += weight
    total[:-1] /= total[-1] + np.float32(1e-30)
    return Comparison(total[:-2], total[-2])
