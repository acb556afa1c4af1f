import inspect
from importlib import import_module
from pkgutil import resolve_name

import numpy as np
import pytest

import srcore

BY_POSITION = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)


def broken_calls(released, function):
    """The parameters for which a call that suited the released signature would now fail, or mean something else."""
    old, new = inspect.signature(eval(f"lambda {released}: None")).parameters, inspect.signature(function).parameters
    broken = [
        name
        for name, now in new.items()
        if name not in old and now.default is now.empty and now.kind not in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
    ]
    for place, (name, was) in enumerate(old.items()):
        if not (now := new.get(name)) or now.kind is now.POSITIONAL_ONLY:
            broken.append(name)
            continue
        moved = was.kind in BY_POSITION and (now.kind, list(new).index(name)) != (was.kind, place)
        keeps_default = now.default is not now.empty if was.default is ... else was.default in (was.empty, now.default)
        if moved or not keeps_default:
            broken.append(name)
    return broken


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("a, b=1, e=0, *, d=0, c=2, **more", []),
        ("a=0, b=1, c=2", []),
        ("z, b=1, *, c=2", ["z", "a"]),
        ("a, e=0, b=1, *, c=2", ["b"]),
        ("a, *, b=1, c=2", ["b"]),
        ("a, /, b=1, *, c=2", ["a"]),
        ("a, b, *, c=3", ["b", "c"]),
        ("a, b=1, *, c=2, d", ["d"]),
    ],
)
def test_a_signature_may_only_grow(now, broken):
    assert broken_calls("a, b=1, *, c=2", eval(f"lambda {now}: None")) == broken


def test_the_names_are_exported(release):
    python = release.surface["python"]
    names = {tuple(name.split(".")[:2]) for name in (*python["signatures"], *python["bases"])}
    assert [(package, name) for package, name in names if name not in import_module(package).__all__] == []


def test_the_calls_still_fit(release):
    found = {
        name: broken_calls(was, resolve_name(name)) for name, was in release.surface["python"]["signatures"].items()
    }
    assert {name: broken for name, broken in found.items() if broken} == {}


def test_the_errors_are_caught_as_before(release):
    for name, bases in release.surface["python"]["bases"].items():
        assert [base for base in bases if not issubclass(resolve_name(name), resolve_name(base))] == [], name


def test_the_objects_have_their_attributes(release, small_frames):
    objects = [
        srcore.Frame(small_frames[0]),
        srcore.Burst(small_frames),
        srcore.Raw(pattern="RGGB", black=0, white=255),
        srcore.super_resolve(small_frames, method="fast"),
        srcore.relight(small_frames[:3], np.eye(3) + 1),
    ]
    for name, attributes in release.surface["python"]["attributes"].items():
        kind = resolve_name(name)
        sample = next((one for one in objects if isinstance(one, kind)), kind)  # a trigger box needs its hardware
        assert [attribute for attribute in attributes if not hasattr(sample, attribute)] == [], name


def test_a_result_has_its_form(release, small_frames):
    told = []
    result = srcore.super_resolve(small_frames, maps=True, progress=lambda stage, share: told.append((stage, share)))
    assert (result.image.shape, result.image.dtype) == ((80, 96), np.float32)
    assert set(release.surface["python"]["results"]["maps"]) <= set(result.maps)
    assert told and all(isinstance(stage, str) and 0 <= share <= 1 for stage, share in told)


def test_each_method_takes_its_options(release, small_frames):
    frames = [
        srcore.Frame(frame[:24, :24], transform=np.eye(3) + np.eye(3, k=2) * n / 4)
        for n, frame in enumerate(small_frames)
    ]
    for method, choices in release.surface["methods"].items():
        training = small_frames if method == "hallucinate" else None
        for turn in range(max(map(len, choices.values()), default=1)):
            options = {key: values[turn % len(values)] for key, values in choices.items()}
            assert (
                srcore.super_resolve(frames, method=method, options=options, training=training).report["method"]
                == method
            )


def test_each_registration_registers(release, frames):
    for name in release.surface["registrations"]:
        assert srcore.super_resolve(frames[:2], method="fast", register=name, reference=0).report["frames"][1]["used"]
