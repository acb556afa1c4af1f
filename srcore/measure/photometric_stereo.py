"""Generalized interpolation (Chaudhuri (ed.), Super-Resolution Imaging, chapter 3).

Frames from a fixed camera under different lamps give a matte surface's normals and albedo. Those are enlarged, in
place of any one frame, and can then be lit from anywhere.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from srcore.burst.frames import Burst, check_alike
from srcore.burst.limits import MAX_SCALE, check_output_size, check_range
from srcore.compute.arrays import Array, Floats
from srcore.errors import InputError
from srcore.model.srgb import to_code, to_linear
from srcore.plurals import counted
from srcore.tuning import measure as tuning
from srcore.tuning import model as model_tuning
from srcore.tuning import photometric as photometric_tuning

_Curve = Callable[[Array], Array]
TONES: dict[str, tuple[_Curve, _Curve]] = {"srgb": (to_linear, to_code), "linear": (np.asarray, np.asarray)}
_FLATTEST = 1e-3  # exact: an input limit, on the lamps' least singular value over their greatest


@dataclass(frozen=True, eq=False)
class Surface:
    """Directions have x to the right, y up, and z towards the camera.

    normals: H x W x 3 unit vectors.
    albedo: H x W or H x W x 3: the light that it gives back when a lamp of strength 1 faces it.
    tone: "srgb" or "linear": how the frames were taken to be coded.
    """

    normals: Floats
    albedo: Floats
    tone: str

    def lit(self, *lamps: Sequence[float]) -> Floats:
        """The picture, in 0..1 and coded like the frames, under these lamps. A vector's length is its strength."""
        shading = np.maximum(self.normals @ checked_lamps(lamps).T.astype(np.float32), 0).sum(2)
        light = self.albedo * (shading[..., None] if self.albedo.ndim == 3 else shading)
        return TONES[self.tone][1](np.clip(light, 0, 1)).astype(np.float32)


def relight(
    frames: Iterable[Array], lamps: Array | Sequence[Sequence[float]], *, scale: float = 2, tone: str = "auto"
) -> Surface:
    """The surface that three or more frames show, enlarged.

    frames: as for `super_resolve`, from a camera that did not move.
    lamps: for each frame, the vector from the surface to its lamp, whose length is the lamp's strength.
    tone: "srgb" or "linear". By default, whichever fits a matte surface better.
    """
    check_range("The scale", scale, 1, MAX_SCALE)
    if tone != "auto" and tone not in TONES:
        raise InputError(f"There is no tone {tone!r:.40}. Choose from: auto, {', '.join(TONES)}.")
    burst, vectors = Burst(frames).frames, checked_lamps(lamps)
    for index, frame in enumerate(burst):
        check_alike(frame, index, burst[0], channels=True)
    if len(vectors) != len(burst):
        given = f"{counted(len(burst), 'frame')} and {counted(len(vectors), 'lamp')}"
        raise InputError(f"There {'is' if len(burst) == 1 else 'are'} {given}. Give one direction for each frame.")
    spread = np.linalg.svd(vectors, compute_uv=False)
    if len(spread) < 3 or spread[2] < _FLATTEST * spread[0]:
        raise InputError("It takes three or more lamps, whose directions do not lie in one plane.")
    height, width, channels = burst[0].pixels.shape
    check_output_size(width, height, scale)

    def codes(part: slice) -> Floats:
        pixels = (frame.pixels.reshape(-1, channels)[part] for frame in burst)
        return np.array([values / np.float32(np.iinfo(values.dtype).max) for values in pixels])

    step = max(tuning.STEREO_SAMPLES_AT_ONCE // len(burst), 1)
    if tone == "auto":
        some = codes(np.s_[:: 1 + height * width // step])
        can_tell = len(np.unique(vectors, axis=0)) > 3  # three lamps fit any tone
        tone = min(TONES, key=lambda name: _mean_residual(some, vectors, name)) if can_tell else "srgb"
    parts = (np.s_[at : at + step] for at in range(0, height * width, step))
    found = np.vstack([np.hstack(_solve(codes(part), vectors, tone)) for part in parts])
    # A black spot has no normal to lend to its neighbours.
    found[:, :3] *= found[:, 3:].mean(1, keepdims=True)
    large = np.empty((round(height * scale), round(width * scale), 3 + channels), np.float32)
    for n, plane in enumerate(found.T.reshape(-1, height, width)):
        ndimage.zoom(plane, np.divide(large.shape[:2], plane.shape), large[..., n], 3, "reflect", grid_mode=True)
    normals, albedo = large[..., :3], np.maximum(large[..., 3:], 0, out=large[..., 3:])
    normals[albedo.max(2) < tuning.BLACK_ALBEDO] = (0, 0, 1)
    np.maximum(normals[..., 2], 0, out=normals[..., 2])  # what the camera sees does not face away
    normals /= np.linalg.norm(normals, axis=2, keepdims=True) + np.float32(1e-12)
    return Surface(normals, albedo if channels == 3 else albedo[..., 0], tone)


def checked_lamps(lamps: object) -> Array:
    try:
        vectors = np.asarray(lamps, np.float64)
    except (TypeError, ValueError):
        vectors = np.empty(0)
    # exact: an input limit
    if vectors.ndim != 2 or vectors.shape[1] != 3 or not ((np.abs(vectors) < 1e6).all() and vectors.any(1).all()):
        raise InputError(
            "Each lamp must be three numbers, not all 0: its direction to the right, up, and to the camera."
        )
    return vectors


def _solve(codes: Floats, lamps: Array, tone: str) -> tuple[Floats, Floats]:
    """Normals (points x 3) and albedo (points x channels), from frames x points x channels.

    Fits Lambert's law, light_k = albedo * (normal . lamp_k), by IRLS with Cauchy weights. Shadows and clipped samples
    count little.
    """
    light = TONES[tone][0](codes)
    grey = light.mean(2).T
    brightest = grey.max(1, keepdims=True) + 1e-6
    is_lit = (grey > tuning.DARK * brightest) & (codes.max(2).T < model_tuning.CLIPPED)
    weight = usable = np.where(is_lit, 1, tuning.SHADOW_WEIGHT)
    products = (lamps[:, :, None] * lamps[:, None, :]).reshape(-1, 9)
    for _ in range(photometric_tuning.IRLS_ITERATIONS):
        scaled = np.linalg.solve((weight @ products).reshape(-1, 3, 3), ((weight * grey) @ lamps)[..., None])[..., 0]
        weight = usable / (1 + ((scaled @ lamps.T - grey) / (tuning.STEREO_OUTLIER * brightest)) ** 2)
    scaled[:, 2] += 1e-9  # what is black in every frame faces the camera
    normals = scaled / np.linalg.norm(scaled, axis=1, keepdims=True)
    shading = np.maximum(normals @ lamps.T, 0)
    albedo = np.einsum("pk,kpc->pc", weight * shading, light) / ((weight * shading**2).sum(1, keepdims=True) + 1e-9)
    return normals.astype(np.float32), albedo.astype(np.float32)


def _mean_residual(codes: Floats, lamps: Array, tone: str) -> float:
    """In codes, on the brighter parts."""
    codes = codes[:, (level := codes.mean((0, 2))) >= level.mean()]
    normals, albedo = _solve(codes, lamps, tone)
    shown = TONES[tone][1](np.clip(np.maximum(lamps @ normals.T, 0)[..., None] * albedo, 0, 1))
    return float(np.abs(shown - codes).mean()) if codes.size else 0.0
