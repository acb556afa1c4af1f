"""One release's folder."""

import json
import os
import shutil
import tomllib
from pathlib import Path

WRITTEN_AT = 1_700_000_000


class Release:
    def __init__(self, folder):
        self.name, self.written = folder.name, folder / "written"
        self.surface = tomllib.loads((folder / "surface.toml").read_text())
        index = json.loads((self.written / "index.json").read_text())
        self.shots, self.batches = index["shots"], index["batches"]  # ids by kind, and arguments by output folder

    def unpack(self, folder):
        shutil.copytree(self.written, folder, dirs_exist_ok=True)
        backdate(folder)

    def with_ids(self, text, **more):
        """`{finished}` becomes the id of the finished shot, and so on."""
        return text.format_map(self.shots | more)


def backdate(folder):
    """A batch's digest holds the times of its files, and git keeps none."""
    for path in folder.rglob("*"):
        os.utime(path, (WRITTEN_AT, WRITTEN_AT))


def releases():
    return [Release(path.parent) for path in sorted(Path(__file__).parent.glob("*/surface.toml"))]


def missing(keys, document):
    """Those keys that it lacks. `frames.used` is there if any of the frames has it."""
    return [key for key in keys if not _holds(document, key.split("."))]


def _holds(value, path):
    if path and isinstance(value, list):
        return any(_holds(item, path) for item in value)
    return not path or (isinstance(value, dict) and path[0] in value and _holds(value[path[0]], path[1:]))
