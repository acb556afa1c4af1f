"""Loads a sensor's tuning file, which tells libcamera how to meter and srcam how to shade and tone a raw frame."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from srcore.errors import InputError

Tuning = dict[str, Any]

_VARIABLE = "LIBCAMERA_RPI_TUNING_FILE"
_MONO = 5  # of ColorFilterArrangement


def chosen_tuning(library: Any, name: str | None) -> Tuning | None:
    """Load the file of this name or path, or else the one that libcamera's environment variable names, if any."""
    if not name and not os.environ.get(_VARIABLE):
        return None
    name = name or str(Path(os.environ[_VARIABLE]).absolute())
    try:
        tuning = library.load_tuning_file(name)
    except RuntimeError:
        raise InputError(
            f"There is no tuning file {name}. Name one of libcamera's, as in tuning=imx219_noir.json, "
            "or give a path that begins with /."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"The tuning file {name} cannot be read: {error}.") from error
    if not isinstance(tuning, dict) or not tuning.keys() & {"algorithms", "rpi.agc"}:
        raise InputError(f"{name} is no tuning file of libcamera's.")
    return tuning


def own_tuning(device: Any) -> Tuning:
    """Load the file that libcamera takes for this sensor by default. It is empty if there is none."""
    try:
        kind = "_mono" if device.camera_properties.get("ColorFilterArrangement") == _MONO else ""
        return dict(device.load_tuning_file(f"{device.camera_properties['Model']}{kind}.json"))
    except (RuntimeError, OSError, ValueError, KeyError):
        return {}


def algorithms(tuning: Tuning) -> dict[str, Any]:
    """Return each algorithm's parameters by its name, from a file of either version."""
    return {name: values for entry in tuning.get("algorithms", [tuning]) for name, values in entry.items()}


@contextmanager
def offered_to_libcamera(tuning: Tuning | None) -> Iterator[str | None]:
    """Make libcamera use `tuning` if it starts within this block, and yield the path for Picamera2's own argument.

    That argument alone comes too late: libcamera reads the file when the cameras are first listed, once in a process.
    """
    if tuning is None:
        yield None
        return
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(tuning, file)
        file.flush()
        os.environ[_VARIABLE] = file.name
        try:
            yield file.name
        finally:
            os.environ.pop(_VARIABLE, None)
