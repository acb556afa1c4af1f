"""The frames and their parameters as an array of records, which a kernel can read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.model.channels import to_channels
from srcore.model.tone import LUMA, decode
from srcore.model.view import FULL_CONFIDENCE, View
from srcore.tuning import engine as tuning

# An address of 0 stands for an array that the frame does not have.
FRAME = np.dtype(
    [
        ("pixels", np.intp),
        ("height", np.intp),
        ("width", np.intp),
        ("channels", np.intp),
        ("values", np.intp),  # of one sample: 3 if every pixel's channels lie at one place, and else 1
        ("bytes", np.intp),  # of one value
        ("table", np.intp),  # by channel, from a value to radiance or, if there is `shading`, to a code
        ("confidence", np.intp),
        ("defocus", np.intp),
        ("flow", np.intp),
        ("flow_shape", np.intp, 2),
        ("shading", np.intp),  # the gain of the codes less 1, and then the offset of each colour's
        ("shading_shape", np.intp, 2),
        ("group", np.intp),
        ("colours", np.intp, (2, 2)),  # of the first pixels of a mosaic, and else 0
        ("to_reference", np.float64, (3, 3)),
        ("from_reference", np.float64, (3, 3)),
        ("flow_range", np.float64, 4),  # its least x and y, and its greatest
        ("smear", np.float64, 2),
        ("fringes", np.float64, (3, 3)),  # by colour, how far off a pixel it looks: for each px of x or y, and at 0, 0
        ("binning", np.float64, 2),  # likewise for even columns and rows. Odd ones look as far the other way
        ("weights", np.float64, 3),  # by colour, of a unit of confidence
        ("least_confidence", np.float64),
        ("ceilings", np.float64, 3),  # by colour, the table's value from which on a sample is clipped
        ("clipped_weight", np.float64),  # the share of its weight that such a sample keeps
    ],
    align=True,
)


class PackedFrames:
    """`records` point into arrays that this object keeps alive.

    `code_noise` is the sigma of any noise that is symmetric in codes and not in light, and would so raise their mean.
    """

    def __init__(self, views: Sequence[View], code_noise: float) -> None:
        self._arrays: list[Array] = []
        self._code_noise = np.float32(code_noise)
        self.records = np.zeros(len(views), FRAME)
        together = all(view.pixels.shape[2] == 3 and not view.lateral_colour for view in views)
        self.records["values"] = 3 if together else 1
        for record, view in zip(self.records, views, strict=True):
            self._place(view, record)
            self._light(view, record)
        self.records["least_confidence"][0] = 1  # so that no spot of the picture is left without a sample
        # What only a brighter frame clips, the reference still shows. What that clips, a darker frame may show.
        tops = np.array([view.clipping.max() for view in views])
        has_darker, is_brighter = (tuning.OTHER_EXPOSURE * tops < top for top in (tops.max(), tops[0]))
        self.records["clipped_weight"] = np.where(is_brighter, 0, np.where(has_darker, tuning.CLIPPED_WEIGHT, 1))

    def _address(self, array: Array | None, kind: type) -> int:
        if array is None:
            return 0
        self._arrays.append(array := np.ascontiguousarray(array, kind))
        return array.ctypes.data

    def _place(self, view: View, record: np.void) -> None:
        pixels = view.pixels
        record["height"], record["width"], record["channels"] = pixels.shape
        record["pixels"], record["bytes"] = self._address(pixels, pixels.dtype.type), pixels.itemsize
        record["confidence"] = self._address(view.confidence, np.uint8)
        record["group"], record["defocus"] = view.group, self._address(view.defocus, np.uint8)
        record["to_reference"], record["from_reference"] = view.to_reference, np.linalg.inv(view.to_reference)
        record["smear"] = view.smear
        if view.flow is not None:
            record["flow"], record["flow_shape"] = self._address(view.flow, np.float32), view.flow.shape[1:]
            record["flow_range"] = *view.flow.min((1, 2)), *view.flow.max((1, 2))
        if fringes := view.lateral_colour:
            slopes = fringes.terms[:, :1] / (np.hypot(*fringes.shape) / 2)
            middle = (np.array(fringes.shape[::-1]) - 1) / 2
            record["fringes"] = np.hstack([-slopes, slopes * middle - fringes.terms[:, 1:]])
        shares = np.array(LUMA if pixels.shape[2] > record["values"] else (1, 1, 1))
        if mosaic := view.mosaic:
            # A binned pixel's photosites lie a quarter of a pixel towards the middle of its 2x2 cell.
            record["binning"] = (mosaic.binning - 1) / 4 * (1 - 2 * np.array(mosaic.binning_phase))
            record["colours"], shares = mosaic.colours, mosaic.weights
        record["weights"] = shares * view.weight / FULL_CONFIDENCE

    def _light(self, view: View, record: np.void) -> None:
        levels = np.hstack([view.levels, 2 * view.levels[:, -1:] - view.levels[:, -2:-1]])
        codes = np.concatenate([levels.ravel(), view.clipping], dtype=np.float32)
        if view.shading is not None:
            gain, offsets = view.shading[:1], view.shading[1:]
            shading = np.concatenate([gain, to_channels(offsets) if len(offsets) == 3 else offsets.repeat(3, 0)])
            record["shading"], record["shading_shape"] = self._address(shading, np.float32), shading.shape[1:]
        table = codes if view.shading is not None else self._radiance(codes)
        record["table"], record["ceilings"] = self._address(table, np.float32), table[-3:]

    def _radiance(self, codes: Floats) -> Floats:
        light = decode(codes + self._code_noise * np.array([[0], [1], [-1]], np.float32))
        return np.maximum(2 * light[0] - (light[1] + light[2]) / 2 + np.float32(tuning.PEDESTAL), tuning.DARKEST)
