"""The commands and their options."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NoReturn

from srcapture.cli.terminal import complain
from srcore.limits import MAX_SCALE, METHODS


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a later option must not change what a script means

    def error(self, message: str) -> NoReturn:
        complain(f"{message}. See '{self.prog} --help'.")
        self.exit(2)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("srcam", version("srcam"))
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="srcam",
        description="Turns a burst of frames into one picture with more detail.",
        epilog="Try: srcam shoot --camera sim: -o shot.png --compare compare.png",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    about = "Fuse frames from files into one picture."
    fuse = commands.add_parser("fuse", help=about, description=about)
    fuse.add_argument("inputs", metavar="INPUT", nargs="+", type=Path, help="PNG, JPEG or TIFF files, or their folder")
    _add_fusing_options(fuse, needs_output=True)

    about = "Capture a burst, store it, and fuse it."
    shoot = commands.add_parser("shoot", help=about, description=about)
    shoot.add_argument("--camera", metavar="SOURCE", action="append", help="sim: or replay:FOLDER")
    shoot.add_argument("--frames", metavar="N", type=int, help="how many to take (default: 12, or all of a replay)")
    shoot.add_argument(
        "--store", metavar="FOLDER", type=Path, default="shots", help="where shots are kept (default: shots)"
    )
    _add_fusing_options(shoot, needs_output=False)
    return parser


def _add_fusing_options(parser: argparse.ArgumentParser, needs_output: bool) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="PICTURE", type=Path, required=needs_output, help=".png, .jpg, or .tif for 16 bits")
    add("--scale", type=float, default=2, help=f"how much larger, from 1 to {MAX_SCALE} (default: 2)")
    add("--method", choices=METHODS, default="auto", help="auto is the best, fast is shift-and-add (default: auto)")
    add("--reference", metavar="N", type=int, help="the frame, from 0, that sets the view (default: the sharpest)")
    add("--blur", metavar="SIGMA", type=float, help="the lens's Gaussian blur, in input pixels (default: estimated)")
    add("--linear", action="store_true", help="write linear light, not sRGB")
    add("--report", metavar="FILE", type=Path, help="write the report, as JSON")
    add("--compare", metavar="FILE", type=Path, help="write one enlarged frame and the result side by side")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
