"""The names of the methods and of their options. They can be checked without loading numba."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from srcore.burst.limits import MAX_BLUR, MAX_SCALE, check_range
from srcore.errors import InputError

Options = Mapping[str, float | str]
_ITERATIONS, _SMOOTHING, _SWITCH = range(1, 2001), (0.0, 1e6), ("on", "off")  # exact: limits
_EDGE = (1e-4, 1.0)  # exact: limits
_PRIOR = ("adaptive", "uniform", "blend")
# A line for each method, whose file has its name.
# For each option: its choices, its whole numbers, or its least and greatest value.
METHODS: dict[str, dict[str, tuple[str, ...] | range | tuple[float, float]]] = {
    "auto": {},
    "fast": {},
    "stack": {},
    "interpolate": {},
    "ibp": {"iterations": _ITERATIONS, "freeze": _SWITCH, "trim": _SWITCH},
    "ml": {"iterations": _ITERATIONS},
    "map": {"iterations": _ITERATIONS, "smoothing": _SMOOTHING, "prior": _PRIOR},
    "pocs": {"iterations": _ITERATIONS, "sets": ("both", "l2", "linf")},
    "ellipsoid": {"iterations": _ITERATIONS},
    "hybrid": {"iterations": _ITERATIONS, "smoothing": _SMOOTHING, "prior": _PRIOR},
    "wavelet": {"predict": _SWITCH},
    "fourier": {"smoothing": _SMOOTHING},
    "em": {"iterations": _ITERATIONS},
    "mrf": {"smoothing": _SMOOTHING, "edge": _EDGE, "optimiser": ("gnc", "annealing", "descent")},
    "warp": {"fusion": ("median", "mean"), "deblur": _SWITCH},
    "landweber": {"iterations": _ITERATIONS, "rounds": range(1, 21)},
    "compressed": {"iterations": _ITERATIONS, "smoothing": _SMOOTHING, "deblock": _SWITCH, "vectors": _SWITCH},
    "hallucinate": {"smoothing": _SMOOTHING},
}
USUAL_METHODS = ("auto", "fast", "stack")  # the others are for comparing, teaching and research
SUMMARIES = {
    "auto": "The best picture. It measures the lens and the motion, and checks its result.",
    "fast": "Several times as quick, with less detail.",
    "stack": "The mean of the aligned frames, without outliers. Nothing is sharpened or smoothed.",
    "interpolate": "Interpolates the samples, with no deconvolution.",
    "ibp": "Iterated back-projection. It withstands outliers.",
    "ml": "Least squares with no prior, for many clean frames.",
    "map": "Least squares with a smoothness prior: the classical baseline.",
    "pocs": "Projection onto convex sets. One outlier spoils it.",
    "ellipsoid": "Like map, and it finds the regularisation weight itself.",
    "hybrid": "Like map, for text and drawings that reach black and white.",
    "wavelet": "Enlarges one frame by its wavelets. For study only.",
    "fourier": "Unfolds the aliased spectra. Only for pure shifts, at a whole scale.",
    "em": "Expectation-maximisation. Slow, and only for pure shifts.",
    "mrf": "A Markov random field, for flat areas with hard edges.",
    "warp": "Warps, fuses and deconvolves, with no iteration.",
    "landweber": "Landweber's iteration, for cameras with unlike pixels.",
    "compressed": "For JPEGs, or for a video, whose motion vectors it reads.",
    "hallucinate": "Invents detail from training pictures, for looks only.",
}
REGISTRATIONS = ("auto", "fourier", "keren", "blocks")
FOCUS_STACKS = ("auto", "on", "off")
INVENTING = "hallucinate"
MAX_TRAINING_PIXELS = 20_000_000


@dataclass(frozen=True)
class Choices:
    """What is asked of a burst. Wrong ones raise `InputError`."""

    scale: float = 2
    method: str = "auto"
    reference: int | None = None
    blur: float | None = None
    register: str = "auto"
    options: Options | None = None
    focus_stack: str = "auto"

    def __post_init__(self) -> None:
        _check_choice("method", self.method, tuple(METHODS))
        _check_choice("registration", self.register, REGISTRATIONS)
        _check_choice("focus_stack", self.focus_stack, FOCUS_STACKS)
        check_range("The scale", self.scale, 1, MAX_SCALE)
        if self.blur is not None:
            check_range("The blur", self.blur, 0, MAX_BLUR)
        if not isinstance(self.options, Mapping | None):
            raise InputError(f"The options must be a dict, not a {type(self.options).__name__}.")
        for key, value in (self.options or {}).items():
            _check_option(self.method, key, value)


def check_scale(method: str, scale: float) -> None:
    """The scale is over the reference's own pixels."""
    if method in ("fourier", "em") and scale % 1:
        raise InputError(f"The method {method} needs a whole number as its scale. Use another method, such as map.")
    if method == INVENTING and (scale % 1 or scale < 2):
        raise InputError(f"The method {method} needs a whole number from 2 up as its scale.")
    if method == "wavelet" and scale not in (2, 4):
        raise InputError("The method wavelet only doubles. Use scale 2 or 4.")


def check_training(method: str, given: bool) -> None:
    if method == INVENTING and not given:
        raise InputError(f"The method {INVENTING} needs sharp pictures of the same kind to learn from: --training.")
    if method != INVENTING and given:
        raise InputError(f"Only the method {INVENTING} uses training pictures, and {method} does not.")


def check_training_size(pixels: int) -> None:
    if pixels > MAX_TRAINING_PIXELS:
        raise InputError(f"The training pictures have more than {MAX_TRAINING_PIXELS // 10**6} megapixels. Give fewer.")


def _check_choice(subject: str, value: object, choices: tuple[object, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"There is no {subject} {value!r:.40}. Choose from: {', '.join(map(str, choices))}.")


def _check_option(method: str, key: str, value: object) -> None:
    if (rule := METHODS[method].get(key)) is None:
        raise InputError(
            f"The method {method} has no option {key!r:.40}. It has {', '.join(METHODS[method]) or 'none'}."
        )
    if isinstance(rule[0], str):
        _check_choice(key, value, tuple(rule))
        return
    check_range(f"The option {key}", value, rule[0], float(rule[-1]))
    if isinstance(rule, range) and value not in rule:
        raise InputError(f"The option {key} must be a whole number, not {value!r:.40}.")
