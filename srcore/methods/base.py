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

from srcore.burst import Frame
from srcore.catalogue import Options
from srcore.compute.arrays import Array, Floats
from srcore.fuse.shift_add import TileFusion
from srcore.methods.observed import Observed
from srcore.model.geometry import Tile
from srcore.model.imaging import Imaging
from srcore.model.problem import Problem

Value = TypeVar("Value", int, float, str)
_MODEL_ERROR, _REWORKED_ERROR = 0.004, 0.01  # in codes; they remain however clean the frames are


@dataclass(frozen=True)
class Task:
    problem: Problem
    frames: Sequence[Frame]  # one for each view
    options: Options
    training: Sequence[Array] = ()


class Method(ABC):
    reach = 2  # input pixels, by which a tile's border disturbs it further than it does `auto`
    undoes_blur = True
    leaves_softness = True  # that which the problem asks for, where the camera has reworked its frames

    def __init__(self, task: Task) -> None:
        self.task, self.scale = task, task.problem.grid.scale
        self.warnings: list[tuple[str, str]] = []
        self.details: dict[str, Any] = {}  # for the report
        reworked = min(task.problem.response.softness / 0.3, 1) ** 2
        own = task.problem.noise.luma
        self.noise = math.hypot(own, _MODEL_ERROR + _REWORKED_ERROR * reworked) if own else 1e-4
        self.problem = task.problem
        self._fusion = TileFusion(task.problem)
        self._softening = Imaging(task.problem.response, self.scale)

    def __call__(self, tile: Tile) -> Floats:
        seen = self.observe(tile)
        luma = self.solve(seen)[None]
        seen.mean[:1] = self._softening.softened(luma) if self.undoes_blur and self.leaves_softness else luma
        return seen.mean

    @abstractmethod
    def solve(self, seen: Observed) -> Floats: ...

    def observe(self, tile: Tile) -> Observed:
        return Observed(self.problem, tile, self._fusion, linearised=self.undoes_blur)

    def option(self, key: str, default: Value) -> Value:
        return type(default)(self.task.options.get(key, default))

    def is_on(self, key: str) -> bool:
        return self.option(key, "on") == "on"

    def without_lens(self) -> None:
        """For a method whose model knows only the pixel's aperture."""
        layers = tuple(replace(layer, response=replace(layer.response, blur=0.0)) for layer in self.problem.layers)
        self.problem = replace(self.problem, layers=layers)


def method_named(name: str, task: Task) -> Method:
    """Its file is loaded only now."""
    return getattr(import_module(f"{__package__}.{name}"), name.capitalize())(task)
