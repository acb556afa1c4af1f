"""Repeats each paper's main experiment, and prints its figure beside ours."""

from __future__ import annotations

import argparse
from importlib import import_module
from pathlib import Path

from benchmarks.papers.common import Data, show

NAMES = ("vandewalle", "irani_peleg", "elad_feuer", *(f"chapter_{n}" for n in (2, 3, 4, 5, 6, 7, 9, 10)))

parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
parser.add_argument("papers", nargs="*", default=NAMES, help=", ".join(NAMES))
parser.add_argument("--photographs", type=Path, help="a folder of PNG files of 512x512 or more, such as Kodak's")
parser.add_argument("--faces", type=Path, help="the ORL faces: a folder of PGM files for each person")
parser.add_argument(
    "--lit-sphere", type=Path, help="the University of Washington's folder 'gray', with lights.txt above it"
)
args = parser.parse_args()
show("", "the paper", "ours")
for name in args.papers:
    module = import_module(f"benchmarks.papers.{name}")
    print(f"\n{module.__doc__.splitlines()[0]}")
    module.repeat(Data(args.photographs, args.faces, args.lit_sphere))
