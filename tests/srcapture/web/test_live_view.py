"""The live view of raw frames, which decodes only some rows. benchmarks/memory.py measures its peak."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from srcapture.cameras.live_frame import LiveFrame
from srcapture.formats.buffers import parse_layout
from srcapture.web import views
from srcore.raw.look import Look


@pytest.mark.parametrize("roi", [None, (101, 33, 1700, 200)])
@pytest.mark.parametrize("name", ["SGRBG10_CSI2P:1920x300", "SBGGR12:1920x300"])
def test_a_buffer_shows_what_its_decoded_picture_does(name, roi):
    layout, random = parse_layout(name), np.random.default_rng(0)
    look = Look(shading=random.uniform(1, 2, (3, 4, 3)))
    live = LiveFrame(random.integers(0, 16, layout.length, np.uint8), layout, roi, layout.raw, look)
    assert views.live(live, (0.3, 0.6)) == views.live(LiveFrame(live.picture()), (0.3, 0.6))


def test_it_does_not_load_the_compiler():
    script = """
import sys
from srcapture.cameras.live_frame import LiveFrame
from srcapture.formats.buffers import parse_layout
from srcapture.web import views
layout = parse_layout("SRGGB10_CSI2P:640x480")
views.live(LiveFrame(bytes(layout.length), layout, raw=layout.raw), (0.5, 0.5))
print(sorted({"numba", "scipy"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[3], text=True) == "[]\n"
