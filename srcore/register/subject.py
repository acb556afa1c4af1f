"""Follows a part of one frame through a burst, roughly, so that each frame can be cut around it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.threads import parallel
from srcore.model.channels import luma_of
from srcore.model.geometry import project, translation
from srcore.register.global_motion.keren import MotionEstimate
from srcore.register.global_motion.search import MotionSearch
from srcore.register.pyramid import Pyramid, halve, halved
from srcore.tuning import global_motion as tuning


@dataclass(frozen=True)
class Track:
    shifts: Matrix  # frames x 2: the x and y by which the subject has moved, in pixels, or NaN where it was not found
    moves_alone: bool  # whether its surroundings mostly move otherwise


def follow(windows: Sequence[Array], corners: Array, box: tuple[int, int, int, int], anchor: int) -> Track:
    """Follow the subject in the `box` of the frame `anchor`, outwards from that frame.

    `windows` are parts of the frames, H x W x C and of one size, and `corners` their left and top. The box is left,
    top, width and height, also in the whole frame's pixels. The surroundings tell the subject's motion unless they fail
    it, since a small box may hold only a pattern or aliases.
    """
    level = max(int(np.log2(min(box[2:]) / (tuning.SEARCH_SIDE / 4))), 0)
    first = _small(windows[anchor], level)
    gain, places = np.float32(1 / (first.max() + 1e-6)), corners / 2**level  # raw counts may fill little of their type
    start, size = np.array(box[:2]) / 2**level, np.minimum(np.array(box[2:]) >> level, first.shape[::-1])

    def cut(plane: Floats, corner: Array) -> tuple[Pyramid, Array]:
        x, y = corner = np.clip(np.rint(corner), 0, plane.shape[::-1] - size).astype(int)
        return Pyramid(plane[y : y + size[1], x : x + size[0], None] * gain), corner

    part, origin = cut(first, start - places[anchor])
    wide, narrow, middle = MotionSearch(Pyramid(first[..., None] * gain)), MotionSearch(part), origin + (size - 1) / 2
    shifts, alone = np.full((len(windows), 2), np.nan), np.zeros(len(windows), bool)
    shifts[anchor] = 0

    def outwards(numbers: range) -> None:
        last, last_place, shift = translation(0, 0), places[anchor], np.zeros(2)
        for k in numbers:
            plane, expected = _small(windows[k], level), last @ translation(*places[k] - last_place)
            found = _matched(wide, Pyramid(plane[..., None] * gain), expected)
            seen, corner = cut(plane, start + shift - places[k])
            into, out_of = translation(*-origin), translation(*corner)
            held = narrow.assess(seen, into @ found.transform @ out_of)
            if held.ncc < tuning.CONVINCING_NCC:
                own = _matched(narrow, seen, into @ expected @ out_of)
                alone[k] = own.ncc >= tuning.LIKELY_NCC and 1 - own.ncc < (1 - held.ncc) / 2
            if alone[k] or max(found.ncc, held.ncc) >= tuning.LIKELY_NCC:
                last = np.linalg.inv(into) @ own.transform @ np.linalg.inv(out_of) if alone[k] else found.transform
                last_place = places[k]
                shift = project(np.linalg.inv(last), middle[None])[0] - middle + places[k] - places[anchor]
                shifts[k] = shift * 2**level

    parallel(outwards, (range(anchor + 1, len(windows)), range(anchor - 1, -1, -1)))
    return Track(shifts, bool(2 * alone.sum() > np.isfinite(shifts[:, 0]).sum() - 1))


def _small(pixels: Array, level: int) -> Floats:
    """Return the luma at 1 / 2**level of the size, in the pixels' own units."""
    plane = luma_of(halve(pixels) if level else pixels.transpose(2, 0, 1).astype(np.float32, order="C"))
    for _ in range(1, level):
        plane = halved(plane)
    return plane


def _matched(search: MotionSearch, frame: Pyramid, expected: Matrix) -> MotionEstimate:
    found = search.refine(frame, expected)
    if found.ncc >= tuning.CONVINCING_NCC:
        return found
    return max(found, search.match(frame), key=search.merit)
