"""The interface of every method. docs/code.md shows how to add one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, TypeVar

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.compute.progress import Tracker
from srcore.estimate.calibrated import diffraction_of, with_calibrated_lens, with_diffraction
from srcore.estimate.lens import estimate_lens, shows_lens
from srcore.methods.catalogue import Options
from srcore.model.geometry import Tile
from srcore.model.measured_lens import MeasuredLens
from srcore.model.problem import Problem
from srcore.reconstruct.tiling import Footprint, solver_footprint

Value = TypeVar("Value", int, float, str)
_NOTHING_SHARP = (
    "Nothing in the frames is sharp, so the lens's blur could not be measured, and is far more than was undone"
    " unless the scene is blank. Check the focus."
)


@dataclass(frozen=True)
class MethodInputs:
    """What a method may need besides the problem."""

    frames: Sequence[Frame]  # one for each view
    options: Options = field(default_factory=dict)
    training: Sequence[Array] = ()
    movable: Sequence[bool] = ()  # for each view, whether its motion may be refined
    blur_is_estimated: bool = False  # then the PSF may be too
    lens: MeasuredLens | None = None  # a calibration, which `with_lens` is to weigh against the frames
    tracker: Tracker = field(default_factory=Tracker)


class Method(ABC):
    """The pipeline calls `refine`, `prepare` and `footprint` once each, in this order, and then `solve_tile`."""

    registration = "auto"  # unless the user names one
    oversamples = False  # whether, at a low scale, it is to solve on a grid twice as fine, which is then binned
    models_smear = False  # and each frame's own PSF. If not, a smeared frame counts less
    reads_lens = False  # whether its `refine` calls `with_lens`
    validated = False  # whether its tiles are checked against the frames, and step down where they fail
    stage = "reconstruct"  # the report's name for the time that the tiles take

    def __init__(self, inputs: MethodInputs) -> None:
        self.inputs = inputs
        self.warnings: list[tuple[str, str]] = []  # code and message
        self.details: dict[str, Any] = {}  # further keys of the report

    def refine(self, problem: Problem) -> Problem:
        """May improve the motion, the noise and the PSF. The report describes what it returns."""
        return problem

    def prepare(self, problem: Problem) -> None:
        """Takes the final problem, with any lens distortion in its warps. Raises `InputError` if it cannot solve it."""
        self.problem = problem

    def footprint(self) -> Footprint:
        return solver_footprint(self.problem)

    @abstractmethod
    def solve_tile(self, tile: Tile) -> Floats:
        """`problem.planes` x `tile.shape`, float32 and contiguous. Several threads call it at once."""

    def solver_for(self, problem: Problem) -> Callable[[Tile], Floats]:
        """The `solve_tile` of another problem, such as one with a frame left out."""
        other = type(self)(self.inputs)
        other.prepare(problem)
        return other.solve_tile

    def with_lens(self, problem: Problem, solver_for: Callable[[Problem], Callable[[Tile], Floats]]) -> Problem:
        """For `refine`: measures the lens, if it is not stated. The solver gives a tile's deconvolved luma."""
        seen, shape = None, problem.grid.frame_shape
        if self.inputs.blur_is_estimated and shows_lens(problem):
            if reading := estimate_lens(problem, solver_for):
                psf = with_diffraction(reading.safe, diffraction_of(self.inputs.frames[0]), shape, is_read=True)
                problem, seen = problem.with_shared_psf(psf), reading.seen
            elif not self.inputs.lens:
                self.warnings.append(("nothing-sharp", _NOTHING_SHARP))
        calibrated = with_calibrated_lens(problem, self.inputs.lens, seen) if self.inputs.lens else problem
        return self.chosen_lens(calibrated, problem) if calibrated.psf.is_measured else problem

    def chosen_lens(self, calibrated: Problem, own: Problem) -> Problem:
        """Of the calibrated one, which is plausible, and the burst's own."""
        return calibrated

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
