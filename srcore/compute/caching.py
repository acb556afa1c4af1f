"""A cached property without a lock. Until Python 3.12, the standard one makes all threads wait for each other."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached(Generic[Value]):
    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: Any, _: object = None) -> Value:
        value = owner.__dict__[self._compute.__name__] = self._compute(owner)
        return value
