"""Small bursts with a known truth, one for each situation that the core has a rule for. They hold its tuned numbers.

Each module here has `CASES`: by name, a function that makes the input and gives a `Trial`.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from importlib import import_module

Trial = Callable[[], float]  # gives a score in dB, of which more is better
Case = Callable[[], Trial]


def all_cases() -> dict[str, Case]:
    found: dict[str, Case] = {}
    for module in pkgutil.iter_modules(__path__):
        cases = import_module(f"{__name__}.{module.name}").CASES
        if twice := found.keys() & cases.keys():
            raise ValueError(f"Two cases are named {min(twice)}.")
        found |= cases
    return found
