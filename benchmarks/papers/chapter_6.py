"""Chapter 6: the edges of Table 6.1, and the share of the characters that OCR reads after `warp` at scale 4."""

from __future__ import annotations

import difflib
import io
import os
import shutil
import subprocess

import numpy as np
from PIL import Image

from benchmarks.papers.common import PROSE, Data, enlarged, page, show
from benchmarks.synthetic import photograph, shaken
from srcore import super_resolve
from srcore.compute.arrays import Array
from srcore.methods.parts.resampler import edge_values

_WITHOUT_WORDS = ("-c", "load_system_dawg=0", "-c", "load_freq_dawg=0")
# The size of the letters in the frames' pixels, the number of frames, and what the chapter read before and after.
_EXAMPLES = ((6, 32, "67, 94"), (7, 8, "87.3, 91.5"), (9, 8, "89.7, 98.5"))


def _read(picture: Array) -> float:
    Image.fromarray(np.rint(255 * np.clip(picture, 0, 1)).astype(np.uint8)).save(stream := io.BytesIO(), "PNG")
    command, alone = ["tesseract", "-", "-", "--psm", "6", *_WITHOUT_WORDS], os.environ | {"OMP_THREAD_LIMIT": "1"}
    said = subprocess.run(command, input=stream.getvalue(), capture_output=True, check=True, env=alone).stdout.decode()
    found, wanted = ("".join(text.split()) for text in (said, " ".join(PROSE)))
    right = sum(block.size for block in difflib.SequenceMatcher(None, found, wanted, False).get_matching_blocks())
    return 100 * right / max(len(found), len(wanted))


def repeat(_: Data) -> None:
    edges = edge_values(np.repeat([0.0, 255], 4))
    show("edges 3, 4 and 5 of a step", "-15.94 127.50 270.94", "{:.2f} {:.2f} {:.2f}".format(*edges[3:6]))
    if not shutil.which("tesseract"):
        print("  The OCR needs Tesseract: apt install tesseract-ocr")
        return
    for size, count, theirs in _EXAMPLES:
        scene = page(PROSE, 4 * size, (48 * size, 88 * size))
        frames = photograph(scene, shaken((12 * size, 22 * size), count, shift=1), 4, blur=0.5, noise=3)
        pictures = (
            enlarged(frames[0], 4, 1),
            super_resolve(frames, method="warp", scale=4, reference=0, blur=0.5).image,
        )
        show(
            f"{size} px letters, {count} frames: bilinear, then warp, %",
            theirs,
            "{:.1f}, {:.1f}".format(*map(_read, pictures)),
        )
