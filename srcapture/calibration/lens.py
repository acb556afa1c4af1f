"""The part `lens` of a calibration: how it is measured, stored, and told to the user."""

from __future__ import annotations

import numpy as np

import srcore
from srcapture.calibration.measurement import CameraFrames, Measurement
from srcapture.formats.binning import binning_keys
from srcapture.formats.sheets import psf_picture
from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.measure.lens.survey import LensSurvey, survey_lens
from srcore.model.lens import GREEN
from srcore.model.measured_lens import MeasuredLens
from srcore.model.psf import Psf
from srcore.model.rings import NODES
from srcore.plurals import counted
from srcore.validate.lens_findings import psf_sheet

_SUBJECTS = {
    "disc": ("disc of the chart", "discs of the chart"),
    "edge": ("stretch of edge", "stretches of edge"),
    "point": ("point of light", "points of light"),
}
_PARTS = {
    "the top left corner": (0, 0),
    "the top right corner": (0, -1),
    "the bottom left corner": (-1, 0),
    "the bottom right corner": (-1, -1),
    "the middle": (NODES // 2, NODES // 2),
}


def measure_lens(camera: CameraFrames) -> Measurement:
    """Where these frames show nothing, what an earlier attempt measured stays."""
    if any(picture.parity is not None for picture in camera.pictures):
        raise InputError("A lens cannot be measured from interlaced video. Use 'srcam calibrate blur'.")
    frames = [srcore.Frame(p.pixels, raw=p.raw, **binning_keys(p, camera.keys)) for p in camera.pictures]
    survey = survey_lens(srcore.Burst(frames).frames)
    lens, covered, warnings = survey.lens, survey.covered, []
    if survey.smeared:
        were = "was" if survey.smeared == 1 else "were"
        warnings.append(f"{survey.smeared} of the frames had moved or {were} out of focus, and {were} left out.")
    if (earlier := camera.earlier.get("lens")) and earlier.lens().offsets.shape == lens.offsets.shape:
        lens, covered = _joined(survey, earlier.lens(), np.array(earlier.values["covered"], bool))
    if kept := _named(covered & ~survey.covered):
        warnings.append(f"The earlier calibration stays in {kept}. If the lens has changed since, --forget it first.")
    if lacking := _named(~covered):
        warnings.append(
            f"Not covered: {lacking}. The lens is taken to be much the same there. "
            "To measure it, move the chart there and run this again."
        )
    values = {"weights": lens.weights.round(5), "offsets": lens.offsets.round(4), "covered": covered.astype(int)}
    sheet = psf_sheet(Psf(0.0, lens=lens), lens.shape, lens.lateral_colour)
    stored = {key: (numbers + 0).tolist() for key, numbers in values.items()}
    return Measurement(stored, _sentence(survey, lens), warnings=warnings, picture=psf_picture(sheet))


def _joined(survey: LensSurvey, earlier: MeasuredLens, was_covered: Array) -> tuple[MeasuredLens, Array]:
    new, kept = survey.lens, was_covered & ~survey.covered
    rings = max(lens.weights.shape[3] for lens in (new, earlier))
    weights, old = (
        np.pad(lens.weights, [*[(0, 0)] * 3, (0, rings - lens.weights.shape[3]), (0, 0)]) for lens in (new, earlier)
    )
    offsets = new.offsets.copy()
    weights[kept], offsets[kept] = old[kept], earlier.offsets[kept]
    return MeasuredLens(weights, offsets, new.shape), was_covered | survey.covered


def _named(nodes: Array) -> str:
    names = [name for name, node in _PARTS.items() if nodes[node]]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _sentence(survey: LensSurvey, lens: MeasuredLens) -> str:
    *corners, middle = (lens.equivalent_blur(*lens.places[node]) for node in _PARTS.values())
    text = (
        f"by {counted(survey.targets, *_SUBJECTS[survey.kind])}, the lens's blur is {middle:.2f} px in the middle, "
        f"and {min(corners):.2f} to {max(corners):.2f} px in the corners."
    )
    if fringes := lens.lateral_colour:
        red, _, blue = (
            f"{abs(out):.2f} px further {'out' if out > 0 else 'in'}"
            for out in fringes.terms[:, 0] - fringes.terms[GREEN, 0]
        )
        text += f" There, red lies {red} than green, and blue {blue}."
    return text
