"""Tries other values of the tuned numbers on the cases of `benchmarks.cases`, and prints what each does to the scores.

    python -m benchmarks.tuning                      each case's score as it is
    python -m benchmarks.tuning fusion.NAME=0        that value; "inf" and tuples such as (1,2) are allowed
    python -m benchmarks.tuning fusion.NAME fusion   half and twice that number, or each of that stage

Only the cases that read a number are run for it.
"""

from __future__ import annotations

import argparse
import gc
import math
import multiprocessing
import pkgutil
import sys
from ast import literal_eval
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import srcore.tuning

_read: set[str] = set()
_frozen: set[str] = set()  # read at import or by the compiler, so that only a new process sees another value


class _Watched(ModuleType):
    def __getattribute__(self, name: str) -> Any:
        if name.isupper():
            key, reader = f"{self.__name__.rpartition('.')[2]}.{name}", sys._getframe(1)
            while reader.f_back and reader.f_code.co_name != "<module>" and "numba" not in reader.f_code.co_filename:
                reader = reader.f_back
            (_read if reader.f_globals["__name__"] in ("__main__", "threading") else _frozen).add(key)
        return super().__getattribute__(name)


def _stage(key: str) -> ModuleType:
    return import_module(f"srcore.tuning.{key.partition('.')[0]}")


def _trials(patterns: list[str]) -> dict[str, Any]:
    from benchmarks.cases import all_cases  # only now, since it loads the core

    return {name: make() for name, make in all_cases().items() if any(fnmatch(name, p) for p in patterns)}


def _forget() -> None:
    """What the core has cached may follow from the tuned numbers."""
    for found in _caches():
        found.cache_clear()


@cache
def _caches() -> list[Any]:
    kind = type(cache(int))
    return [found for found in gc.get_objects() if type(found) is kind and found.__module__.startswith("srcore")]


def _score(trial: Any) -> float:
    try:
        return trial()
    except Exception:  # a wild value may break anything
        return -math.inf


def _in_new_process(key: str, value: object, names: list[str]) -> dict[str, float]:
    setattr(_stage(key), key.partition(".")[2], value)
    return {name: _score(trial) for name, trial in _trials(names).items()}


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(_scaled(part, factor) for part in value)
    return math.ceil(value * factor) if isinstance(value, int) else value * factor


def _values(options: list[str]) -> Iterator[tuple[str, object]]:
    for wish in options:
        key, _, text = wish.partition("=")
        stage, _, name = key.partition(".")
        numbers = {known: value for known, value in vars(_stage(key)).items() if known.isupper()}
        if name and name not in numbers:
            sys.exit(f"There is no tuned number {key}.")
        if text:
            yield key, literal_eval(text.replace("inf", "1e999"))
        else:
            yield from (
                (f"{stage}.{n}", _scaled(numbers[n], f)) for n in ([name] if name else numbers) for f in (0.5, 2)
            )


def _summary(changes: dict[str, float]) -> str:
    if not changes:
        return "no case reads it"
    if not (moved := sorted((change, name) for name, change in changes.items() if change)):
        return f"no change in {len(changes)} cases"
    shown = dict.fromkeys([*moved[:2], moved[-1]])
    return f"mean {sum(changes.values()) / len(changes):+.3f}; " + ", ".join(f"{n} {c:+.3f}" for c, n in shown)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("numbers", nargs="*")
    parser.add_argument("--cases", nargs="+", default=["*"], metavar="PATTERN", help="only these, such as 'bayer*'")
    args = parser.parse_args()
    wanted = list(_values(args.numbers))
    for module in pkgutil.iter_modules(srcore.tuning.__path__):
        _stage(module.name).__class__ = _Watched
    trials, scores, readers = _trials(args.cases), {}, {}
    for module in pkgutil.walk_packages(srcore.__path__, "srcore."):
        import_module(module.name)
    for name, trial in trials.items():
        _forget()
        _read.clear()
        scores[name], readers[name] = trial(), set(_read)
        if not wanted:
            print(f"{name:24} {scores[name]:7.3f}", flush=True)
    for key, value in wanted:
        if key in _frozen:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                found = pool.submit(_in_new_process, key, value, list(trials)).result()
        else:
            numbers, name = vars(_stage(key)), key.partition(".")[2]
            before, numbers[name] = numbers[name], value
            _forget()
            found = {case: _score(trial) for case, trial in trials.items() if key in readers[case]}
            numbers[name] = before
        print(f"{key}={value}: {_summary({case: score - scores[case] for case, score in found.items()})}", flush=True)


if __name__ == "__main__":
    main()
