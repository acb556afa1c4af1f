"""The interface of every method. docs/code.md shows how to add one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.compute.convolution import MIRRORED, convolve
from srcore.compute.filters import gaussian
from srcore.compute.progress import Tracker
from srcore.engine.tiling import Footprint
from srcore.methods.catalogue import Options
from srcore.model.geometry import Tile
from srcore.model.measured_lens import MeasuredLens
from srcore.model.problem import Problem
from srcore.validate.verdict import Verdict

Value = TypeVar("Value", int, float, str)


@dataclass(frozen=True)
class MethodInputs:
    """What a method may need besides the problem."""

    frames: Sequence[Frame]  # one for each view
    options: Options = field(default_factory=dict)
    training: Sequence[Array] = ()
    movable: Sequence[bool] = ()  # for each view, whether its motion may be refined
    blur_is_estimated: bool = False  # then the PSF may be too
    lens: MeasuredLens | None = None  # a calibration, which is to be weighed against the frames
    tracker: Tracker = field(default_factory=Tracker)


class Method(ABC):
    """The pipeline calls `refine`, `prepare` and `footprint` once each, in this order, and then `solve_tile`."""

    registration = "auto"  # unless the user names one
    oversamples = False  # whether, at a low scale, it is to solve on a finer grid
    models_smear = False  # and each frame's own PSF. If not, a smeared frame counts less
    reads_lens = False  # whether it weighs `inputs.lens` itself
    stage = "reconstruct"  # the report's name for the time that the tiles take

    def __init__(self, inputs: MethodInputs) -> None:
        self.inputs = inputs
        self.warnings: list[tuple[str, str]] = []  # code and message
        self.details: dict[str, Any] = {}  # further keys of the report

    def refine(self, problem: Problem) -> Problem:
        """May improve the motion, the noise and the PSF, and coarsen the grid. The report describes what it returns."""
        return problem

    def prepare(self, problem: Problem) -> None:
        """Takes the final problem, with any lens distortion in its warps. Raises `InputError` if it cannot solve it."""
        self.problem, self.verdict = problem, Verdict(problem.grid.shape)

    def footprint(self) -> Footprint:
        return Footprint.of_engine(self.problem)

    @abstractmethod
    def solve_tile(self, tile: Tile) -> Floats:
        """Return the radiance as the engine holds it: `problem.planes` x `tile.shape`, float32 and contiguous.

        Several threads call it at once. The planes need only hold until the thread's next call.
        """

    def with_residual_blur(self, radiance: Floats) -> Floats:
        """Give deconvolved planes, in place, the blur that is to be left in them."""
        sigma = self.problem.psf.residual_blur * self.problem.grid.scale
        if not sigma or self.problem.views[0].is_linear:
            return convolve(radiance, gaussian(sigma), MIRRORED, out=radiance) if sigma else radiance
        # It stands for what a camera did to its codes. In light, it would let bright things spread over dark ones.
        roots = np.sqrt(np.abs(radiance, out=radiance), out=radiance)
        return np.square(convolve(roots, gaussian(sigma), MIRRORED, out=roots), out=roots)

    def option(self, key: str, default: Value) -> Value:
        return type(default)(self.inputs.options.get(key, default))

    def is_on(self, key: str) -> bool:
        return self.option(key, "on") == "on"


def method_named(name: str) -> type[Method]:
    """The one `Method` that the file of this name defines. The file is loaded only now."""
    module = import_module(f"{__package__}.{name}")
    classes = (found for found in vars(module).values() if isinstance(found, type) and issubclass(found, Method))
    (method,) = (found for found in classes if found.__module__ == module.__name__)
    return method
