"""`srcam chart`."""

from __future__ import annotations

from argparse import Namespace

from srcapture.calibration.chart import USUAL_SIZE, write_chart
from srcapture.cli.terminal import say
from srcapture.formats.atomic import writable_place
from srcapture.formats.overwriting import guarding


def run(args: Namespace) -> None:
    writable_place(args.output)
    with guarding([args.output], overwrite=args.overwrite):
        write_chart(args.output, *(args.size or USUAL_SIZE))
    say(f"Print {args.output} or show it on a screen, fill the view with it, and run 'srcam calibrate lens'.")
