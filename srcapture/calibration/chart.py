"""Draws the lens chart: as a PNG for a screen or a printer, or as a PDF of exact circles."""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, PngImagePlugin

from srcapture.formats.atomic import replacing
from srcapture.formats.page import SOFTWARE
from srcore.burst.limits import check_frame_size
from srcore.errors import InputError
from srcore.measure.lens.chart import ChartLayout

USUAL_SIZE = (2028, 1520)
_LEAST_SIDE = 128
_FINENESS, _MOST_DOTS = 8, 7200  # of the PNG: for each pixel of the frames, and along its longer side
_PAGE, _PRINTABLE = (842, 595), (735, 540)  # points: A4, and what a printer reaches of both that and Letter
_HANDLE = 4 / 3 * math.tan(math.pi / 8)  # of the Bézier curve that is nearest to a quarter of a circle


def write_chart(path: Path, width: int, height: int) -> None:
    check_frame_size("A frame", width, height)
    if min(width, height) < _LEAST_SIDE:
        raise InputError(f"A chart is for frames of {_LEAST_SIDE}x{_LEAST_SIDE} or more, not {width}x{height}.")
    if not (write := {".png": _write_png, ".pdf": _write_pdf}.get(path.suffix.lower())):
        raise InputError(f"{path} must end in .png or .pdf.")
    with replacing(path) as file:
        write(file, ChartLayout(width, height))


def drawn(layout: ChartLayout, zoom: float) -> Image.Image:
    """Each dot has the share of it that is paper."""
    sides = ((layout.height, layout.rows), (layout.width, layout.columns))
    down, across = (
        abs(np.arange(round(side * zoom))[:, None] + 0.5 - np.multiply(middles, zoom)).min(1) for side, middles in sides
    )
    dots = np.empty((len(down), len(across)), np.uint8)
    for row, distance in zip(dots, down, strict=True):
        row[:] = np.rint(255 * np.clip(np.hypot(distance, across) - layout.radius * zoom + 0.5, 0, 1))
    return Image.fromarray(dots)


def _write_png(file: BinaryIO, layout: ChartLayout) -> None:
    chart = drawn(layout, min(_FINENESS, _MOST_DOTS / max(layout.width, layout.height)))
    per_inch = 72 * max(max(chart.size) / _PRINTABLE[0], min(chart.size) / _PRINTABLE[1])
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Software", SOFTWARE)  # It marks a result, which a later chart may replace.
    chart.save(file, "PNG", dpi=(per_inch, per_inch), pnginfo=texts)


def _write_pdf(file: BinaryIO, layout: ChartLayout) -> None:
    (wide, tall), (most_wide, most_tall) = (
        size[:: 1 if layout.width >= layout.height else -1] for size in (_PAGE, _PRINTABLE)
    )
    zoom = min(most_wide / layout.width, most_tall / layout.height)
    lines = [
        f"{zoom:.6f} 0 0 {zoom:.6f} {(wide - zoom * layout.width) / 2:.3f} {(tall - zoom * layout.height) / 2:.3f} cm"
    ]
    lines += [_circle(complex(x, y), layout.radius) for y in layout.rows for x in layout.columns]
    drawing = "\n".join(lines)
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {wide} {tall}] /Resources << >> /Contents 4 0 R >>",
        f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
    ]
    text, index = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        index += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{content}\nendobj\n"
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(text)}\n%%EOF\n"
    file.write((text + index + trailer).encode("ascii"))


def _circle(centre: complex, radius: float) -> str:
    def at(*points: complex) -> str:
        return " ".join(f"{(centre + radius * p).real:.3f} {(centre + radius * p).imag:.3f}" for p in points)

    arcs = (at(turn * (1 + _HANDLE * 1j), turn * (_HANDLE + 1j), turn * 1j) for turn in (1, 1j, -1, -1j))
    return f"{at(1)} m {' c '.join(arcs)} c f"
