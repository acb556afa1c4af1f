"""Chapter 10: the null space of the frames' constraints, and `hallucinate`'s RMS error over a cubic spline's."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from benchmarks.papers.common import PROSE, Data, enlarged, grey, page, show
from benchmarks.synthetic import photograph, shaken
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array
from srcore.model.psf import Psf

_SIDE, _TESTED = 12, 10


def nullity(ratio: float) -> int:
    """Of square pixels at 200 shifts, on a picture of 12x12 that repeats."""
    random, edges, rows = np.random.default_rng(0), np.arange(2 * _SIDE + 1), []
    for starts in random.uniform(0, _SIDE, (200, 2, 1)):
        down, across = np.diff(np.clip(edges, starts, starts + ratio)).reshape(2, 2, _SIDE).sum(1)
        rows.append(np.outer(down, across).ravel())
    # Moving a pixel by whole steps gives rows that are as valid.
    spectra = np.abs(np.fft.fft2(np.reshape(rows, (-1, _SIDE, _SIDE)))).max(0)
    return int((spectra < 1e-9).sum())


def _rms(picture: Array, truth: Array, part: tuple[slice, slice] = np.s_[:, :]) -> float:
    return float(np.mean((np.clip(picture, 0, 1) - truth)[part] ** 2) ** 0.5)


def _faces(folder: Path) -> None:
    people = [
        [np.pad(grey(path), ((8, 8), (18, 18)), "edge") for path in sorted(person.glob("*.pgm"))]
        for person in sorted(folder.iterdir())
        if person.is_dir()
    ]
    training, face = [picture for person in people[:-_TESTED] for picture in person], np.s_[8:-8, 18:-18]
    for factor, theirs in ((2, "77%"), (4, "56%"), (8, "57%")):
        errors, unit = [], max(factor // 4, 1)
        for seed, truth in enumerate(person[0] for person in people[-_TESTED:]):
            poses = shaken((128 // factor,) * 2, 4, seed, shift=0.3, degrees=0)
            shots = photograph(truth, poses, factor, blur=0.3, noise=0)
            known = {"blur": 0.3 * unit, "pixel_size": (unit, unit), "noise": 0.3 / 255}
            frames = [
                Frame(s, transform=p * np.array([[1, 1, unit]] * 2 + [[1, 1, 1]]), **known)
                for s, p in zip(shots, poses, strict=True)
            ]
            common = {"scale": factor / unit, "reference": 0}
            pictures = (
                super_resolve(frames, method="hallucinate", training=training, **common).image,
                super_resolve(frames, method="map", options={"prior": "uniform"}, **common).image,
                enlarged(shots[0], factor, 3),
            )
            errors.append([_rms(picture, truth, face) for picture in pictures])
        invented, smooth, spline = np.mean(errors, axis=0)
        show(f"faces of other people, four frames, x{factor}", theirs, f"{invented / spline:.0%}")
        show("  over a smoothness prior's error", "about 80%" * (factor == 4), f"{invented / smooth:.0%}")


def repeat(data: Data) -> None:
    for ratio in (1.5, 2, 3, 4):
        passed = np.abs(Psf(0.0).transfer(np.fft.fftfreq(_SIDE), np.zeros(_SIDE), ratio))
        theirs, zeros = (
            f"at least {(ratio - 1) ** 2}" if ratio % 1 == 0 else 0,
            int((np.outer(passed, passed) < 1e-9).sum()),
        )
        show(f"null space at x{ratio}: its matrices, then our response", theirs, f"{nullity(ratio)}, {zeros}")
    seen, unseen = (page(lines, 12, (72, 280)) for lines in (PROSE[:4], PROSE[4:]))
    (frame,) = photograph(unseen, [np.eye(3)], blur=0, noise=0)
    training = [seen[2:]]  # of another size than the picture, and so not taken as aligned with it
    picture = super_resolve([Frame(frame, blur=0, noise=1 / 255)], method="hallucinate", training=training).image
    show("text, one frame, x2", "48%", f"{_rms(picture, unseen) / _rms(enlarged(frame, 2, 3), unseen):.0%}")
    if data.faces:
        _faces(data.faces)
    else:
        print("  The faces need --faces.")
