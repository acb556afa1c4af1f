"""Lateral chromatic aberration, from the phase of red and of blue against green. On a patch p,

    Y_colour(f) = a_p Y_green(f) exp(-2πi f · d_p) + the scene's own colour        d_p = magnification * place + shift

in linear light. The spectra are summed over the aligned frames first, which takes out most of a mosaic's aliases.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.threads import parallel
from srcore.model.lateral_colour import LateralColour
from srcore.model.view import View
from srcore.register.patch_spectra import Patches, frequencies_below, phasors, textured_patches
from srcore.tuning import smear as tuning


def estimate_lateral_colour(
    views: Sequence[View], half_luma: Floats, known: LateralColour | None = None
) -> LateralColour | None:
    """Of one camera, whose reference comes first: the `known` one, and what the frames certainly show besides.

    None unless it is wide enough to matter.
    """
    shape, mosaic = views[0].shape, views[0].mosaic
    if not (mosaic or views[0].pixels.shape[2] == 3):
        return None
    if min(shape) < 3 * tuning.PATCH:
        return known
    middles = textured_patches(half_luma, tuning.PATCH, tuning.COLOUR_PATCHES_PER_SIDE)
    frequencies = frequencies_below(tuning.COLOUR_BAND)
    # The lens moves with the camera, so the frames that moved least agree best on the place of each patch.
    nearest = sorted(views, key=lambda view: np.abs(view.pixels_at(middles) - middles).mean())[: tuning.COLOUR_FRAMES]
    red, green, blue = np.sum(parallel(lambda view: _spectra(view, middles, frequencies), nearest), axis=0)
    ends, radius = (np.array(shape[::-1]) - 1) / 2, np.hypot(*shape) / 2
    terms = known.terms.copy() if known else np.zeros((3, 3))
    for colour, own in ((0, red), (2, blue)):
        found, covariance = _fit(own, green, (middles - ends) / radius, frequencies)
        terms[colour] += _significant(found - terms[colour], covariance)
    widest = np.hypot(*(np.abs(terms[:, :1]) * ends / radius + np.abs(terms[:, 1:])).T).max()
    return LateralColour(terms, shape) if widest > tuning.MIN_FRINGE else None


def _spectra(view: View, middles: Array, frequencies: Floats) -> Array:
    """Colours x patches x frequencies, weighted by the confidence in each patch. A clipped colour seems to spread."""
    patches, side = Patches(view, middles), tuning.PATCH
    if view.mosaic:
        light = patches.light(0)
        spectra = np.array([patches.spectra(light, frequencies, patches.colours == colour)[0] for colour in range(3)])
        for colour in (0, 2):  # binning moves these towards the middle of the cell, which is no fault of the lens
            in_cell = (np.argwhere(view.mosaic.colours == colour)[0, ::-1] + view.mosaic.binning_phase) % 2
            inwards = (1 - 2 * in_cell) * (view.mosaic.binning - 1) / 4
            spectra[colour] *= phasors(frequencies @ inwards)
    else:
        spectra = np.array([patches.spectra(patches.light(colour), frequencies)[0] for colour in range(3)])
    confidence = [view.confidence[y : y + side // 2, x : x + side // 2].mean() for x, y in patches.corners // 2]
    return spectra * (view.weight * np.array(confidence) * (patches.inside & ~patches.clipped()))[:, None]


def _fit(own: Array, green: Array, places: Array, frequencies: Floats) -> tuple[Array, Array]:
    """The magnification and the shift's x and y, by Gauss-Newton steps with Cauchy weights; and their covariance.

    That is what the noise allows, plus the jackknife's over the patches.
    """
    radii, slopes, terms = np.hypot(*frequencies.T), 2 * np.pi * frequencies, np.zeros(3)
    own, green = own * radii, green * radii  # then a scene's spectrum is about flat
    design = np.dstack([places, np.broadcast_to(np.eye(2), (len(places), 2, 2))])
    power, weight = np.abs(green) ** 2, np.ones(green.shape)
    for _ in range(tuning.COLOUR_ITERATIONS):
        moved = own * phasors(-(design @ terms) @ frequencies.T)
        cross = moved * green.conj()
        contrast = (weight * cross.real).sum(1, keepdims=True) / ((weight * power).sum(1, keepdims=True) + 1e-18)
        residual = np.abs(moved - contrast * green) ** 2
        weight = 2 / (residual + residual.mean(1, keepdims=True) + 1e-18)
        # Where the two correlate no more than noise does, the phase tells nothing.
        certainty = 2 * contrast**2 * (weight * power).sum(1, keepdims=True) + 1e-9
        trust = 2 * weight * np.maximum(1 - tuning.COLOUR_SIGNIFICANCE**2 / certainty, 0)
        hessian = np.einsum("pf,fa,fb->pab", trust * contrast**2 * power, slopes, slopes)
        covariance = np.linalg.inv(hessian * (1 + 1e-6 * np.eye(2)) + 1e-6 * np.eye(2))
        errors = np.einsum("pab,pb->pa", covariance, -(trust * contrast * cross.imag) @ slopes)
        precision = np.linalg.inv(covariance + tuning.COLOUR_SCATTER**2 * np.eye(2))
        distances = np.einsum("pa,pab,pb->p", errors, precision, errors) / 2
        shares = 1 / (1 + distances / (tuning.COLOUR_OUTLIER**2 * max(float(np.median(distances)), 1)))
        weighted = design.swapaxes(1, 2) @ precision * shares[:, None, None]
        parts, pulls = weighted @ design, np.einsum("pta,pa->pt", weighted, errors)
        normal = parts.sum(0) + 1e-6 * np.eye(3)
        terms = terms + np.linalg.solve(normal, pulls.sum(0))
    influences = np.linalg.solve(normal - parts, pulls[..., None])[..., 0]
    return terms, np.linalg.inv(normal) + influences.T @ influences


def _significant(terms: Array, covariance: Array) -> Array:
    """Without the shift, or the magnification, if it may be chance. What is left takes over what it can of that."""
    kept = np.ones(3, bool)
    for part in (slice(1, 3), slice(0, 1)):
        solved = np.linalg.solve(covariance[part, part], terms[part])
        if terms[part] @ solved < tuning.COLOUR_SIGNIFICANCE**2:
            terms, kept[part] = terms - covariance[:, part] @ solved, False
            covariance = covariance - covariance[:, part] @ np.linalg.solve(covariance[part, part], covariance[part])
            covariance[part, part] = np.eye(3)[part, part]
    return terms * kept
