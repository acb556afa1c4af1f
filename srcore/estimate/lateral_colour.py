"""Lateral chromatic aberration, from the phase of red and of blue against green. On a patch p,

    Y_colour(f) = a_p Y_green(f) exp(-2πi f · d_p) + the scene's own colour        d_p = magnification * place + shift

in linear light. The spectra are summed over the aligned frames first, which takes out most of a mosaic's aliases.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array
from srcore.model.lateral_colour import LateralColour
from srcore.register.patch_spectra import COLOUR_FREQUENCIES, PatchSpectra, phasors
from srcore.tuning import smear as tuning


def estimate_lateral_colour(patches: PatchSpectra | None, known: LateralColour | None = None) -> LateralColour | None:
    """Return the `known` lateral colour plus what the frames certainly show besides. None if too narrow to matter."""
    if patches is None or patches.colours is None:
        return known
    ends, radius = (np.array(patches.shape[::-1]) - 1) / 2, np.hypot(*patches.shape) / 2
    terms = known.terms.copy() if known else np.zeros((3, 3))
    for colour, found, covariance in zip((0, 2), *_fit(patches.colours, (patches.places - ends) / radius), strict=True):
        terms[colour] += _significant(found - terms[colour], covariance)
    widest = np.hypot(*(np.abs(terms[:, :1]) * ends / radius + np.abs(terms[:, 1:])).T).max()
    return LateralColour(terms, patches.shape) if widest > tuning.MIN_FRINGE else None


def _fit(colours: Array, places: Array) -> tuple[Array, Array]:
    """Return, for red and for blue, the magnification and the shift's x and y, and their covariance.

    The fit takes Gauss-Newton steps with Cauchy weights. The covariance is what the noise allows, plus the jackknife's
    over the patches.
    """
    slopes, terms = 2 * np.pi * COLOUR_FREQUENCIES, np.zeros((2, 1, 3, 1))
    whitened = colours * np.hypot(*COLOUR_FREQUENCIES.T)  # then a scene's spectrum is about flat
    own, green, products = whitened[::2], whitened[1], (slopes[:, :, None] * slopes[:, None]).reshape(-1, 4)
    design = np.dstack([places, np.broadcast_to(np.eye(2), (len(places), 2, 2))])
    power, weight = np.abs(green) ** 2, np.ones(own.shape, np.float32)
    for iteration in range(tuning.COLOUR_ITERATIONS):
        moved = own * phasors(-(design @ terms)[..., 0] @ COLOUR_FREQUENCIES.T)
        cross = moved * green.conj()
        contrast = (weight * cross.real).sum(2, keepdims=True) / ((weight * power).sum(2, keepdims=True) + 1e-18)
        residual = np.abs(moved - contrast * green) ** 2
        weight = 2 / (residual + residual.mean(2, keepdims=True) + 1e-18)
        # Where the two correlate no more than noise does, the phase tells nothing.
        certainty = 2 * contrast**2 * (weight * power).sum(2, keepdims=True) + 1e-9
        trust = 2 * weight * contrast * np.maximum(1 - tuning.COLOUR_SIGNIFICANCE**2 / certainty, 0)
        hessian = (trust * contrast * power @ products).reshape(2, -1, 2, 2)
        covariance = np.linalg.inv(hessian * (1 + 1e-6 * np.eye(2)) + 1e-6 * np.eye(2))
        errors = covariance @ (-(trust * cross.imag) @ slopes)[..., None]
        precision = np.linalg.inv(covariance + tuning.COLOUR_SCATTER**2 * np.eye(2))
        distances = errors.swapaxes(2, 3) @ precision @ errors / 2
        usual = np.maximum(np.median(distances, axis=1, keepdims=True), 1)
        weighted = design.swapaxes(1, 2) @ precision / (1 + distances / (tuning.COLOUR_OUTLIER**2 * usual))
        parts, pulls = weighted @ design, weighted @ errors
        normal = parts.sum(1, keepdims=True) + 1e-6 * np.eye(3)
        terms = terms + (step := np.linalg.solve(normal, pulls.sum(1, keepdims=True)))
        if iteration and np.abs(step).max() < tuning.COLOUR_SCATTER:
            break
    influences = np.linalg.solve(normal - parts, pulls)[..., 0]
    return terms.reshape(2, 3), np.linalg.inv(normal[:, 0]) + influences.swapaxes(1, 2) @ influences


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
