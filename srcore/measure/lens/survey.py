"""From one camera's frames to its lens, or to an error that says what to do otherwise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.measure.lens.field_fit import FieldFit
from srcore.measure.lens.outlines import Ellipse
from srcore.measure.lens.regression import SPREAD, SPREAD_WAVES, Evidence
from srcore.measure.lens.search import find_discs, find_edges, find_points
from srcore.measure.lens.targets import Target, is_hot_pixel, search_plane, target_in
from srcore.model.measured_lens import MeasuredLens
from srcore.model.rings import MOST_TERM, NODES, RADII, waves
from srcore.plurals import counted
from srcore.tuning import chart as tuning
from srcore.tuning import smear as smear_tuning

_NO_CHART = (
    "No chart was found in the frames. Photograph the page that 'srcam chart' draws, flat and in focus. "
    "Or else show only a slanted edge, a pinhole or stars."
)
_CLOSER = "Move closer, and take the field a part at a time, or use a chart for smaller frames."
_DIRECTIONS = waves(np.exp(1j * np.radians(np.arange(0, 180, 0.25))))[:, SPREAD_WAVES]


@dataclass(frozen=True)
class LensSurvey:
    lens: MeasuredLens
    covered: Array  # for each of its nodes, whether a target lay near
    kind: str  # of the targets: "disc", "edge" or "point"
    targets: int
    frames: int  # that counted
    smeared: int  # frames that did not, since they were softer than the others


def survey_lens(frames: Sequence[Frame]) -> LensSurvey:
    """The frames are checked ones. Each may show the targets anywhere."""
    height, width, _ = frames[0].pixels.shape
    targets = _targets(frames)
    room = float(np.median([min(target.room, _radius(target)) for target in targets]))
    fit = FieldFit((height, width), len(targets[0].colours), _rings_within(room + tuning.REACH_BEYOND_ROOM))
    fit.fit_outlines(some := targets[:: len(targets) // tuning.ROUND_TARGETS + 1])
    for _ in range(tuning.ROUND_STEPS):
        fit.fit_round(some)
    if (blur := fit.lens.equivalent_blur(0, 0)) * tuning.ROOM_FOR_BLUR > room:
        advice = f"Focus better. If that is its best: {_CLOSER}" if _radius(targets[0]) < np.inf else "Focus better."
        raise InputError(f"The {targets[0].outline.kind}s are too small for a blur of {blur:.1f} px. {advice}")
    fit.cut_to(_rings_within(max(tuning.LEAST_REACH, tuning.REACH * blur)))
    fit.fit_outlines(targets)
    targets = _well_fitted(targets, fit.fit_field(targets))
    smeared = _smeared_frames(targets, fit.fit_field(targets), blur)
    if (shown := len({target.frame for target in targets})) - len(smeared) < min(max(shown / 3, 2), shown):
        softer = f"{len(smeared)} of {counted(shown, 'frame')} {'is' if len(smeared) == 1 else 'are'} softer"
        raise InputError(
            f"The camera or the chart was moving: {softer} than the sharpest. "
            "Fix both in place, or shorten the exposure."
        )
    targets = [target for target in targets if target.frame not in smeared]
    for _ in range(1 + bool(smeared)):
        fit.fit_field(targets)
    if not max(abs(fit.lens.weights).max(), abs(fit.lens.offsets).max()) < MOST_TERM:
        raise InputError(
            f"No lens explains how the {targets[0].outline.kind}s look. Check that they are flat and clean."
        )
    covered, kind = _covered(targets, height, width), targets[0].outline.kind
    return LensSurvey(fit.lens, covered, kind, len(targets), shown - len(smeared), len(smeared))


def _targets(frames: Sequence[Frame]) -> list[Target]:
    """Of the best kind that any frame shows."""
    random, targets = np.random.default_rng(0), list[Target]()
    for find in (find_discs, find_edges, find_points):
        for number, frame in enumerate(frames):
            found = find(search_plane(frame))
            some = random.permutation(len(found))[: -(-tuning.MOST_TARGETS // len(frames))]
            targets += [target_in(frame, number, outline, room, random) for outline, room in (found[k] for k in some)]
        if targets := [t for t in targets if find is not find_points or not is_hot_pixel(t)]:
            break
    else:
        raise InputError(_NO_CHART)
    kind, large = targets[0].outline.kind, [target for target in targets if _radius(target) >= tuning.LEAST_RADIUS]
    if 2 * len(large) < len(targets):
        width, least = 2 * np.median([_radius(target) for target in targets]), 2 * tuning.LEAST_RADIUS
        raise InputError(f"The chart is too small: its discs are {width:.0f} px wide, and need {least}. {_CLOSER}")
    unclipped = [target for target in large if not target.is_clipped]
    if not unclipped or (kind != "point" and 2 * len(unclipped) < len(large)):  # of stars, the fainter ones will do
        subject = "paper" if kind == "disc" else kind
        raise InputError(f"The {subject} is clipped at white, which hides the blur. Expose it less.")
    return unclipped


def _radius(target: Target) -> float:
    """The shorter semi-axis of a disc. Other shapes do not limit the blur."""
    outline = target.outline
    return outline.radius - abs(outline.stretch) if isinstance(outline, Ellipse) else np.inf


def _rings_within(reach: float) -> int:
    return int(np.searchsorted(RADII, reach, "right")) - 1


def _well_fitted(targets: Sequence[Target], evidence: Sequence[Evidence]) -> list[Target]:
    kept = [target for target, own in zip(targets, evidence, strict=True) if own.misfit < tuning.MOST_MISFIT]
    if 2 * len(kept) < len(targets):
        raise InputError(f"The {targets[0].outline.kind}s hardly stand out of the noise. Give them more light.")
    return kept


def _smeared_frames(targets: Sequence[Target], evidence: Sequence[Evidence], blur: float) -> set[int]:
    """Those whose PSF is wider in some direction than the sharpest frame's, by more than noise explains.

    Each direction has its own standard error, since an edge shows only the spread across it.
    """
    numbers, owners = np.unique([target.frame for target in targets], return_inverse=True)
    hessians, gradients = np.tile(np.eye(3), (len(numbers), 1, 1)), np.zeros((len(numbers), 3))
    np.add.at(hessians, owners, [own.hessian[SPREAD, SPREAD] for own in evidence])
    np.add.at(gradients, owners, [own.gradient[SPREAD] for own in evidence])
    sharpest = np.argmin(gradients[:, 0] / hessians[:, 0, 0] + hessians[:, 0, 0] ** -0.5)  # as if they were round
    covariances = np.linalg.inv(hessians)
    spreads = np.einsum("da,fab,fb->fd", _DIRECTIONS, covariances, gradients)
    errors = np.sqrt(np.einsum("da,fab,db->fd", _DIRECTIONS, covariances + covariances[sharpest], _DIRECTIONS))
    allowed = tuning.STEADY[0] + tuning.STEADY[1] * blur**2 + smear_tuning.COLOUR_SIGNIFICANCE * errors
    return set(numbers[(spreads - spreads[sharpest] > allowed).any(1)].tolist())


def _covered(targets: Sequence[Target], height: int, width: int) -> Array:
    centres, nodes = np.array([target.outline.centre for target in targets]), np.arange(NODES)[:, None]
    down, across = (
        abs(at / side * (NODES - 1) - nodes) < tuning.COVERED
        for at, side in ((centres.imag, height), (centres.real, width))
    )
    return (down[:, None] & across).any(2)
