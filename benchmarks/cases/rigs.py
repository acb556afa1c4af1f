"""Bursts from two cameras."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.cases import Case, Trial
from benchmarks.cases.plain import SHOTS, SIDE, scene, unsharp_mask
from benchmarks.cases.registration import MARGIN, SHAPE, STILL, as_bytes, by_motion, by_picture, weave, wide_scene
from benchmarks.synthetic import photograph, pose, shaken
from srcore import Frame
from srcore.compute.arrays import Array, Matrix


def _rig(
    change: Callable[[Array], Array] = np.asarray,
    process: Callable[[Array], Array] = np.asarray,
    view: Callable[[], Array] = lambda: scene(True),
    method: str = "fast",
    own_noise: float = 1.5,
    **camera: Any,
) -> Trial:
    """A second camera, which sees the scene through `change`, and whose frames go through `process`."""
    first = [Frame(frame, camera="a") for frame in photograph(view(), shaken(SHAPE, 2), noise=own_noise)]
    second = photograph(change(view()), shaken(SHAPE, 5, seed=3)[1:], seed=1, **camera)
    processed = (as_bytes(process(frame.astype(float))) for frame in second)
    return by_picture(first + [Frame(frame, camera="b") for frame in processed], view(), method=method)


def _unlike_isp(reference: int) -> Trial:
    """Only the second camera denoises and sharpens."""
    (plain, truth), (processed, _) = SHOTS["shake"](), SHOTS["isp"]()
    burst = [Frame(frame.pixels, camera="a") for frame in plain] + [Frame(f.pixels, camera="b") for f in processed]
    return by_picture(burst, truth, reference=reference)


def _other_tone(view: Array) -> Array:
    """Another colour matrix, tone curve and shading, and a thing that only this camera sees."""
    y, x = np.indices(view.shape[:2]) / SIDE - 0.5
    mixing = np.array([[0.8, 0.15, 0.05], [0.1, 0.85, 0.05], [0, 0.15, 0.7]])
    seen = (view @ mixing.T) ** 1.3 * (1 - 0.4 * (x * x + y * y))[..., None]
    seen[150:210, 40:100] = 0.95
    return seen


def _mounted(motion: Matrix, **camera: Any) -> Trial:
    first, second = photograph(wide_scene(), [STILL, motion], margin=MARGIN, **camera)
    return by_motion([Frame(first, camera="a"), Frame(second[:-2, :-2], camera="b")], [STILL, motion])


CASES: dict[str, Case] = {
    "rig-isp": partial(_unlike_isp, 0),
    "rig-isp-first": partial(_unlike_isp, 8),
    "rig-tone": partial(_rig, _other_tone),
    "rig-soft": partial(_rig, view=scene, method="auto", blur=1.2, noise=12),
    "rig-sharpened": partial(_rig, process=unsharp_mask, view=scene, method="auto", own_noise=6),
    "rig-weave": partial(_rig, view=weave),
    "motion-rig-narrow": partial(_mounted, pose(SHAPE, 5, -3, 3, 0.42)),
    "motion-rig-rotated": partial(_mounted, pose(SHAPE, 9, -6, 100, 1.4), noise=4),
}
