"""Gives a burst's alignments their smears, and judges the frames again, so that none is charged for its blur."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.compute.convolution import REPEATED, convolve
from srcore.compute.separation import nearest_taps
from srcore.compute.threads import parallel
from srcore.model.channels import luma_of
from srcore.model.noise import Noise
from srcore.model.tone import decode, encode
from srcore.model.view import Mosaic, View
from srcore.register.alignment import Alignment, judged
from srcore.register.local_flow.coarse_to_fine import flow_helps
from srcore.register.patch_spectra import measure_spectra
from srcore.register.photometric.differences import fine_detail
from srcore.register.photometric.match import PhotometricMatcher
from srcore.register.pyramid import Pyramid
from srcore.register.smear.fit import estimate_frame_blurs
from srcore.tuning import model as model_tuning
from srcore.tuning import smear as tuning

_MATCH_VARIANCE = 2.2  # exact: in px², of the Gaussian that passes as much noise as the photometric match's filters


def with_smears(
    frames: Sequence[Frame], alignments: list[Alignment], reference: int, pyramid: Pyramid
) -> list[Alignment]:
    """Return the alignments with each frame's smear or defocus. Frames that state a blur of their own are believed."""
    if len({frame.blur for frame in frames}) > 1 or any(frame.blur_map is not None for frame in frames):
        return alignments
    frames = [alignment.as_matched(frame) for frame, alignment in zip(frames, alignments, strict=True)]
    found = [reference, *(k for k, each in enumerate(alignments) if each.match and each.transform is not None)]
    found = [k for k in found if not ((relit := alignments[k].relit) and relit.is_clipped)]  # clipping moves edges
    if not (spectra := measure_spectra([_bare_view(frames[k], alignments[k]) for k in found])):
        return alignments
    blurs = estimate_frame_blurs(spectra)
    detail = fine_detail(pyramid.pixels) if blurs.smears.any() else np.empty(0)

    def realigned(number: int) -> Alignment:
        k, (across, down) = found[number], blurs.smears[number].tolist()
        alignment = _compared_again(frames[k], alignments[k], blurs.smears[[0, number]], pyramid.channels, detail)
        excess = float(blurs.variances[number]) * alignment.is_lit_alike  # another tone curve passes for blur
        return replace(alignment, smear=(across, down), excess_variance=excess, spectra=None if number else spectra)

    changed = dict(zip(found, parallel(realigned, range(len(found))), strict=True))
    return [changed.get(k, alignment) for k, alignment in enumerate(alignments)]


def smeared(codes: Floats, path: Array) -> Floats:
    """A plane whose light is spread along a straight path, of x and y in its own pixels."""
    if not path.any():
        return codes
    reach = round(math.hypot(*path) / 2) + 1
    streak = nearest_taps(
        lambda down, across: np.sinc(across * path[0] + down * path[1]), reach, model_tuning.WEAKEST_TERM[1]
    )
    return encode(convolve(decode(codes), streak, REPEATED))


def _bare_view(frame: Frame, alignment: Alignment) -> View:
    assert alignment.transform is not None
    view = View(frame.pixels, unused := np.empty((0, 0), np.float32), alignment.transform, unused, flow=alignment.flow)
    if frame.raw and frame.is_mosaic:
        view = replace(view, mosaic=Mosaic(frame.raw.colours, np.ones(3), frame.binning, frame.binning_phase))
    shading = alignment.photometry.shading if alignment.photometry else None
    return replace(view, shading=shading.of_planes()) if shading else view


def _compared_again(frame: Frame, alignment: Alignment, smears: Array, reference: Floats, detail: Floats) -> Alignment:
    """`smears` are the reference's and the frame's. Each picture gets the least smear that makes both equally soft.

    Those two paths are the axes of the difference of the smears' covariances, which are s sᵀ / 12.
    """
    squares, axes = np.linalg.eigh(np.outer(smears[1], smears[1]) - np.outer(smears[0], smears[0]))
    lengths, transform, flow = np.sqrt(np.abs(squares)), alignment.transform, alignment.flow
    if lengths.max() < tuning.VISIBLE_LENGTH or transform is None or not (pyramid := alignment.pyramid):
        return alignment
    for_frame, for_reference = (axes * lengths * (2 * lengths > tuning.LEAST_LENGTH) / 2).T
    seen = np.stack([smeared(p, np.linalg.solve(transform[:2, :2], for_frame)) for p in pyramid.channels])
    wanted = np.stack([smeared(plane, for_reference) for plane in reference])
    if flow is not None and not flow_helps(luma_of(wanted), luma_of(seen), 1, transform, flow):
        flow = None
    slack = tuning.EQUALISING_ERROR * math.hypot(*lengths) / 2
    compare, counted = PhotometricMatcher(wanted, detail), alignment.relit.precision if alignment.relit else None
    photometry = compare(seen, transform, flow, slack=slack, counted=counted)
    if not photometry.noise:
        return alignment
    passed = float(np.mean((1 + lengths**2 / (12 * _MATCH_VARIANCE)) ** -0.5)) ** 0.5
    noise = Noise(photometry.noise.luma / passed, photometry.noise.colour / passed)
    return judged(replace(alignment, flow=flow), replace(photometry, noise=noise))
