"""Reads the lens from the profiles of a picture's edges, by a small network on sets.

One perceptron gives each profile features h, and two weights w that say how much it tells. The features are averaged
under each weight, over six zones z of the field: all of it, its middle, and two rings, each for radial and for
tangential normals. A second perceptron turns those means into the lens:

    lens = g(Σ z w h / (1 + Σ z w), log(1 + Σ z w))

It gives six numbers, so it can add no detail to a picture. scripts/train_lens.py trains it for the least error after
deconvolution, which makes it err towards a sharp lens where the edges leave doubt.
"""

from __future__ import annotations

import base64
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import special

from srcore.compute.arrays import Floats
from srcore.estimate.lens_profiles import FEATURES, Profiles
from srcore.model.lens import LensModel

ZONES, WEIGHINGS, POOLED = 6, 2, 12
EDGE_WIDTHS, HEAD_WIDTHS = (FEATURES, 64, 48, WEIGHINGS + POOLED), (ZONES * WEIGHINGS * (POOLED + 1), 48, 32, 6)
MOST_LOG_WEIGHT, FIELD_GAIN = 6, 4
_RADII, _BREADTH = np.array([0.2, 0.55, 0.85], np.float32), 0.2  # exact: half diagonals; it was trained for these

_Layers = list[tuple[Floats, Floats]]


def zone_shares(profiles: Profiles) -> Floats:
    """Patches x edges x zones."""
    radius = np.linalg.norm(profiles.place, axis=2, keepdims=True) + np.float32(1e-6)
    radial = ((profiles.place * profiles.normal).sum(2, keepdims=True) / radius) ** 2
    middle, rings = np.split(np.exp(-(((radius - _RADII) / _BREADTH) ** 2)), [1], axis=2)
    zones = [np.ones_like(middle), middle, rings * radial**3, rings * (1 - radial) ** 3]
    return np.concatenate(zones, axis=2) * profiles.clarity


def read_lens(profiles: Profiles) -> tuple[LensModel, float]:
    """The lens, and the sigma in px of a Gaussian blur besides."""
    edge_layers, head_layers = _layers()
    logits, features = np.split(_perceptron(profiles.features, edge_layers), [WEIGHINGS], axis=2)
    weights = zone_shares(profiles)[..., None] * np.exp(MOST_LOG_WEIGHT * np.tanh(logits / MOST_LOG_WEIGHT))[:, :, None]
    totals = 1 + weights.sum((0, 1))[..., None]
    means = np.einsum("pezw,pef->zwf", weights, features) / totals
    outputs = _perceptron(np.concatenate([means, np.log(totals) / ZONES], axis=2).ravel(), head_layers)
    blur, diffraction, defocus = np.logaddexp(0, outputs[:3]).tolist()
    radial, tangential = (FIELD_GAIN * outputs[3:5]).tolist()
    return LensModel(diffraction, defocus, radial, tangential, wings=float(special.expit(outputs[5]))), blur


def _perceptron(values: Floats, layers: _Layers) -> Floats:
    """A stack of patches is multiplied one by one, so no product is large enough to wake the threads of OpenBLAS."""
    for weights, bias in layers[:-1]:
        values = np.maximum(values @ weights + bias, 0)
    return values @ layers[-1][0] + layers[-1][1]


@cache
def _layers() -> tuple[_Layers, _Layers]:
    from srcore.estimate.lens_weights import WEIGHTS

    numbers, layers = np.frombuffer(base64.b64decode(WEIGHTS), "<f2").astype(np.float32), []
    for inputs, outputs in (*pairwise(EDGE_WIDTHS), *pairwise(HEAD_WIDTHS)):
        weights, bias, numbers = np.split(numbers, np.cumsum([outputs * inputs, outputs]))
        layers.append((weights.reshape(outputs, inputs).T, bias))
    return layers[: len(EDGE_WIDTHS) - 1], layers[len(EDGE_WIDTHS) - 1 :]
