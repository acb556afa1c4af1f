"""The commands and their options."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from srcapture.cli import values
from srcapture.cli.terminal import complain
from srcapture.config.recipe import CaptureSettings, Request
from srcapture.config.rules import Choice, Flag, Pattern, Rule
from srcapture.config.setting import settings_of
from srcore import __version__
from srcore.methods.catalogue import METHODS, REGISTRATIONS

_SETTINGS = settings_of(Request)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a later option must not change what a script means

    def error(self, message: str) -> NoReturn:
        message = re.sub(r"^argument (--[a-z-]+): it ", r"\1 ", message)
        complain(f"{message}. See '{self.prog} --help'.")
        self.exit(2)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print("srcam", __version__)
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
    fuse.add_argument("inputs", metavar="INPUT", nargs="+", type=Path, help="pictures, raws or videos, or their folder")
    _add_outputs(fuse, required=True)
    _add_fusing_options(fuse)
    _add_input_options(fuse)

    about = "Capture a burst, store it, and fuse it."
    shoot = commands.add_parser("shoot", help=about, description=about)
    _add_camera_options(shoot, *settings_of(CaptureSettings))
    shoot.add_argument("--store", metavar="FOLDER", type=Path, help="where shots are kept (default: shots)")
    _add_outputs(shoot, required=False)
    _add_fusing_options(shoot)

    _add_batch(commands)
    _add_daemon_commands(commands)
    _add_measuring_commands(commands)
    _add_relight(commands)

    about = "List the cameras, with their modes and controls."
    commands.add_parser("cameras", help=about, description=about).add_argument(
        "--json", action="store_true", help="as JSON"
    )
    about = "Check this machine, and say how to mend what is wrong."
    add = commands.add_parser("doctor", help=about, description=about).add_argument
    add("--compile", action="store_true", help="first compile the kernels, so that no picture waits for that")
    add("--benchmark", action="store_true", help="first time both methods on this machine")

    about = "Print the script that completes srcam's commands in a shell."
    commands.add_parser("completion", help=about, description=about, epilog="See docs/commands.md.").add_argument(
        "shell", choices=("bash", "zsh"), help="the shell"
    )
    return parser


def _add_setting(add: Callable[..., object], name: str, rule: Rule | None = None) -> None:
    """If it is not given it is None or False, since a daemon or a stored shot may have its own value."""
    setting = replace(_SETTINGS[name], rule=rule or _SETTINGS[name].rule)
    option = f"--{name.replace('_', '-')}"
    if isinstance(rule := setting.rule, Flag):
        add(option, action="store_true", help=setting.help)
        return
    form = rule.form if isinstance(rule, Pattern) else name.upper() if isinstance(rule, Choice) else "N"
    choices = rule.choices if isinstance(rule, Choice) else None
    add(option, metavar=form, type=values.by_rule(rule), choices=choices, help=setting.explanation)


def _add_batch(commands: Any) -> None:
    about = "Fuse many bursts, here or on a cluster. Run again, it does only what is left."
    parser = commands.add_parser("batch", help=about, description=about, epilog="See docs/batches.md.")
    add = parser.add_argument
    add(
        "bursts", metavar="BURST", nargs="+", type=Path, help="a folder of frames, a video, or a folder of such folders"
    )
    add("-o", "--output", metavar="FOLDER", type=Path, required=True, help="for the pictures and their reports")
    _add_setting(add, "picture", Choice([*_SETTINGS["picture"].rule.described()["choices"], "fits"]))
    add("--jobs", metavar="N", type=int, help="bursts at a time (default: as the cores and the memory allow)")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, such as tcp://desktop:8786")
    add("--again", action="store_true", help="also redo those that are done")
    _add_overwrite(add)
    _add_fusing_options(parser)
    _add_input_options(parser)


def _add_daemon_commands(commands: Any) -> None:
    def command(name: str, about: str, **options: Any) -> Any:
        parser = commands.add_parser(name, help=about, description=about, **options)
        _add_config_option(parser)
        return parser.add_argument

    add = command("serve", "Run the daemon, which keeps the camera ready for a button, a serial line or SSH.")
    add("--check", action="store_true", help="only check the configuration")

    about = "Have the daemon take a shot, and print its id once the frames are safe."
    keys = "".join(f"\n  {name:<10} {setting.explanation}" for name, setting in _SETTINGS.items())
    epilog = f"keys, whose defaults the configuration may change:{keys}"
    trigger = command("trigger", about, epilog=epilog, formatter_class=argparse.RawDescriptionHelpFormatter)
    trigger("options", metavar="KEY=VALUE", nargs="*", help="such as frames=16 scale=3 picture=jpg")
    trigger("--preset", metavar="NAME", help="one of the configuration's presets")
    result = command("result", "Tell how far the daemon is with a shot, or fetch its picture.")
    result("id", metavar="ID", nargs="?", default="latest", help="(default: the latest)")
    result("--preview", action="store_true", help="with -o, fetch the quick preview and do not wait")
    for add in (trigger, result):
        add("--wait", action="store_true", help="wait for the picture")
        add("-o", "--output", metavar="PICTURE", type=Path, help="wait, and copy it here; - is standard output")
        _add_overwrite(add)
    shots = command("shots", "List the shots, newest first, or delete one.")
    shots("--ids", action="store_true", help="only the ids, which is quick also in a large store")
    shots("--delete", metavar="ID", help="remove this shot, with its frames")
    shots("--store", metavar="FOLDER", type=Path, help="the shots in this folder (default: the daemon's, or shots)")
    for add in (trigger, result, shots, command("status", "Tell what the daemon is doing, and what is wrong.")):
        add("--json", action="store_true", help="as JSON")

    command("relay", "Speak the daemon's line protocol on standard input and output, as SSH's forced command.")


def _add_camera_options(parser: argparse.ArgumentParser, *settings: str) -> None:
    about = "pi:ID, usb:DEVICE, sim: or replay:FOLDER; again for each further camera (default: the first one found)"
    parser.add_argument("--camera", metavar="SOURCE", action="append", help=about)
    for name in settings:
        _add_setting(parser.add_argument, name)
    _add_config_option(parser)


def _add_measuring_commands(commands: Any) -> None:
    about = "Draw the target for 'srcam calibrate lens', to print or to show on a screen."
    add = commands.add_parser("chart", help=about, description=about, epilog="See docs/calibration.md.").add_argument
    add("-o", "--output", metavar="FILE", type=Path, required=True, help=".pdf or .png")
    _add_overwrite(add)
    add(
        "--for", dest="size", metavar="WxH", type=values.size, help="the frames that it is to fill (default: 2028x1520)"
    )

    about = "Measure a camera once, so that every later picture from it gains."
    calibrate = commands.add_parser("calibrate", help=about, description=about, epilog="See docs/calibration.md.")
    add = calibrate.add_argument
    add("part", choices=("lens", "blur", "dark", "flat", "noise", "distortion", "geometry"), help="what to measure")
    add("inputs", metavar="INPUT", nargs="*", type=Path, help="a shot or other frames (default: take some now)")
    add("--forget", action="store_true", help="remove that part from these cameras' calibrations")
    add("--plot", metavar="FILE", type=Path, help="draw the lens's PSFs here (default: beside the calibration)")
    _add_overwrite(add)
    _add_camera_options(calibrate, "frames", "exposure", "gain", "focus")
    _add_reading_options(calibrate)

    about = "Measure the sharpness of a picture at a slanted edge, by ISO 12233."
    add = commands.add_parser("measure", help=about, description=about).add_argument
    add("picture", metavar="PICTURE", type=Path, help="or a shot's folder, to compare one frame with the result")
    add("--region", metavar="X,Y,W,H", type=values.box, help="where the edge is (default: the cleanest one)")
    add("--linear", action="store_true", help="the values are linear light, not sRGB")
    add("--plot", metavar="FILE", type=Path, help="draw the response")
    _add_overwrite(add)
    add("--json", action="store_true", help="as JSON")


def _add_relight(commands: Any) -> None:
    about = "Find a matte surface's shape from frames under different lamps, enlarge it, and light it anew."
    parser = commands.add_parser("relight", help=about, description=about, epilog="See docs/relight.md.")
    add = parser.add_argument
    add("inputs", metavar="INPUT", nargs="+", type=Path, help="three or more frames, or their folder")
    add("-o", "--output", metavar="PICTURE", type=Path, required=True, help=".png, .jpg or .tif")
    add(
        "--lights",
        metavar="FILE",
        type=Path,
        help="x y z for each lamp (default: lights.txt beside or above the frames)",
    )
    add("--light", metavar="X,Y,Z", action="append", help="a new lamp: right, up, towards the camera (default: 0,0,1)")
    _add_setting(add, "scale")
    parser.set_defaults(scale=_SETTINGS["scale"].default)
    add(
        "--normals", metavar="FILE", type=Path, help="write the normals: x, y and z from -1 to 1 as red, green and blue"
    )
    add("--albedo", metavar="FILE", type=Path, help="write the albedo, as linear light")
    _add_overwrite(add)
    add("--tone", choices=("auto", "srgb", "linear"), default="auto", help="of the frames (default: what fits better)")
    _add_setting(_add_reading_options(parser), "crop")
    parser._negative_number_matcher = re.compile(r"-\.?[0-9]")  # so that -0.5,0,1 is a value and no option


def _add_config_option(parser: argparse.ArgumentParser) -> None:
    about = "the daemon's configuration (default: $SRCAM_CONFIG, or that of the running daemon or the system)"
    parser.add_argument("--config", metavar="FILE", type=Path, help=about)


def _add_input_options(parser: argparse.ArgumentParser) -> None:
    add = _add_reading_options(parser)
    _add_setting(add, "crop")
    add("--camera", metavar="NAME", help="the camera that took them, for its calibration (default: as in burst.json)")


def _add_reading_options(parser: argparse.ArgumentParser) -> Callable[..., object]:
    add = parser.add_argument_group("reading the frames").add_argument
    _add_setting(add, "range")
    add("--bayer", type=str.upper, choices=("RGGB", "GRBG", "GBRG", "BGGR"), help="the grey pictures are such mosaics")
    add("--binning", type=int, choices=(1, 2), help="2 if each pixel of the mosaics is binned from four of its colour")
    add("--black-level", metavar="N", type=float, help="the frames are linear, and this value is black")
    add("--white-level", metavar="N", type=float, help="the frames are linear, and saturate at this value")
    add("--buffer", metavar="FORMAT:WxH[:STRIDE]", help="the files are bare pixels, as in SBGGR10_CSI2P:1920x1080")
    return add


def _add_outputs(parser: argparse.ArgumentParser, *, required: bool) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        metavar="PICTURE",
        type=Path,
        required=required,
        help=".png, .jpg, .tif or .fits for 16 bits, or .dng",
    )
    add("--report", metavar="FILE", type=Path, help="write the report, as JSON")
    add("--compare", metavar="FILE", type=Path, help="write one enlarged frame and the result side by side")
    add("--diagnostics", metavar="FOLDER", type=Path, help="draw the shifts, coverage, rejected areas and PSFs")
    _add_overwrite(add)


def _add_overwrite(add: Callable[..., object]) -> None:
    add("--overwrite", action="store_true", help="let an output replace any file that is not an input")


def _add_fusing_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _add_setting(add, "scale")
    _add_setting(add, "method", Choice(list(METHODS)))  # only here can it be given pictures to train on
    add(
        "--option",
        metavar="KEY=VALUE",
        type=values.option,
        action="append",
        help="of that method; see docs/literature.md",
    )
    add("--register", choices=REGISTRATIONS, default="auto", help="register by only this (default: by all together)")
    add("--training", metavar="FOLDER", type=Path, help="sharp pictures, from which hallucinate invents detail")
    for name in ("reference", "blur", "focus_stack", "linear"):
        _add_setting(add, name)
    add("--max-memory", metavar="MB", type=values.memory, help="such as 350, or 1.5G (default: what is free)")
    add("--no-calibration", action="store_true", help="do without what 'srcam calibrate' has stored")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
