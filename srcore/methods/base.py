"""What the methods share: each turns the observations of a tile into its luma.

The colour is the registered mean of the frames, as Irani and Peleg propose.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, TypeVar

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.methods.catalogue import Options
from srcore.methods.parts.luma import LumaObservations
from srcore.model.blur import Blur
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.reconstruct.fusion.shift_add import TileFusion

Value = TypeVar("Value", int, float, str)
_MODEL_ERROR, _ISP_ERROR = 0.004, 0.01  # in codes; they remain however clean the frames are


@dataclass(frozen=True)
class Request:
    problem: Problem
    frames: Sequence[Frame]  # one for each view
    options: Options
    training: Sequence[Array] = ()


class Method(ABC):
    reach = 2  # input pixels, by which a tile's border disturbs it further than it does `auto`
    undoes_blur = True
    leaves_softness = True  # that which the problem asks for, where the camera has reworked its frames

    def __init__(self, task: Request) -> None:
        self.task, self.scale = task, task.problem.grid.scale
        self.warnings: list[tuple[str, str]] = []
        self.details: dict[str, Any] = {}  # for the report
        isp_processed = min(task.problem.psf.residual_blur / 0.3, 1) ** 2
        own = task.problem.noise.luma
        self.noise = math.hypot(own, _MODEL_ERROR + _ISP_ERROR * isp_processed) if own else 1e-4
        self.problem = task.problem
        self._fusion = TileFusion(task.problem)
        self._softening = Blur(task.problem.psf, self.scale)

    def __call__(self, tile: Tile) -> Floats:
        seen = self.observe(tile)
        luma = self.solve(seen)[None]
        seen.mean[:1] = self._softening.softened(luma) if self.undoes_blur and self.leaves_softness else luma
        return seen.mean

    @abstractmethod
    def solve(self, seen: LumaObservations) -> Floats: ...

    def observe(self, tile: Tile) -> LumaObservations:
        return LumaObservations(self.problem, tile, self._fusion, linearised=self.undoes_blur)

    def option(self, key: str, default: Value) -> Value:
        return type(default)(self.task.options.get(key, default))

    def is_on(self, key: str) -> bool:
        return self.option(key, "on") == "on"

    def without_lens(self) -> None:
        """For a method whose model knows only the pixel's aperture."""
        groups = tuple(replace(group, psf=replace(group.psf, blur=0.0)) for group in self.problem.groups)
        self.problem = replace(self.problem, groups=groups)


def method_named(name: str, task: Request) -> Method:
    """Its file is loaded only now."""
    return getattr(import_module(f"{__package__}.{name}"), name.capitalize())(task)
