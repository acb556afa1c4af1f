"""Warms up as `srcam doctor --compile` does, fuses all sorts of bursts, and prints each kernel that was still new."""

import gc
from pathlib import Path

import numpy as np
from numba.core.dispatcher import Dispatcher
from scipy import ndimage

from benchmarks.cases.lenses import burst as simulated
from benchmarks.synthetic import dead_leaves, mosaics, photograph, shaken
from srcapture.cli.board import _BATCHES
from srcapture.cli.main import main
from srcapture.develop.warm_up import KINDS, warm_up, write_burst
from srcore import Frame, Raw, super_resolve
from srcore.methods.catalogue import INVENTING, METHODS, REGISTRATIONS


def loaded():
    kernels = (found for found in gc.get_objects() if isinstance(found, Dispatcher) and found.stats.cache_path)
    return {f"{k.__name__}{signature}".replace(" ", "") for k in kernels for signature in k.signatures}


for batch in _BATCHES:
    for kind, method in batch:
        warm_up(kind, method)
before = loaded()

scene, poses = dead_leaves(192, 256, colour=True), shaken((96, 128), 5)
frames, raw = photograph(scene, poses), Raw(pattern="RGGB", black=256, white=4095)
raws = [Frame(frame, raw=raw) for frame in mosaics(scene, poses)]
curve, table = np.linspace(0.004, 0.02, 5), np.full((8, 8), 20)
larger = dead_leaves(256, 320, colour=True)  # enough to show lateral colour
bursts = [
    frames[:1],
    [frame / 255 for frame in frames],
    [frame[..., 0].astype(np.uint16) * 257 for frame in frames],
    [Frame(frame, lens_position=n) for n, frame in enumerate(frames)],
    [Frame(frame.pixels, raw=raw, lens_position=n) for n, frame in enumerate(raws)],
    [Frame(frame, noise=curve, distortion=(64, 48, 1e-6, 0), quantisation=table) for frame in frames],
    [Frame(frame.pixels, raw=raw, noise=curve) for frame in raws],
    [Frame(frame.astype(np.uint16) * 15, raw=Raw(pattern=None, black=0, white=4095)) for frame in frames],
    [Frame(frames[0][:, ::2], pixel_size=(2, 1)), Frame(frames[1][::2], pixel_size=(1, 2))],
    [*raws, *(Frame(frame[..., 1], camera="mono") for frame in frames)],
    [*frames, *(Frame(frame.pixels, raw=raw, camera="raw") for frame in raws)],
    [frames[0], *(ndimage.rotate(frame, 12, reshape=False) for frame in frames[1:])],
    photograph(scene, poses, gains=[1, 0.5, 2, 1.3, 0.7], bend=lambda n, x, y: (n * np.sin(y / 20) / 2, 0 * y)),
    [np.tile(frame, (9, 7, 1)) for frame in frames[:2]],
    simulated("hq,binning=2,smear=4", larger, 5),
    simulated("hq,raw=0,smear=4", larger, 5),
    simulated("lens=soft,raw=1,smear=4", scene[..., 1], 5),
    simulated("lens=defocused,smear=4", scene[..., 1], 5),
]
for burst in bursts:
    for method, scale in (("auto", 2), ("fast", 1), ("fast", 2.7)):
        super_resolve(burst, method=method, scale=scale, maps=True)
still = photograph(scene, shaken((96, 128), 5, degrees=0))
for method in list(METHODS)[2:]:
    super_resolve(still, method=method, training=[scene] if method == INVENTING else None)
for register in REGISTRATIONS:
    super_resolve(frames, method="fast", register=register)
for options in ("-o a.dng --compare c.png --diagnostics d", "-o a.tif --linear"):
    for kind in KINDS:
        (folder := Path(kind)).mkdir(exist_ok=True)
        write_burst(folder, kind, (100, 80), 3)
        assert main(["fuse", kind, "-q", *options.split()]) == 0
assert Path("a.dng").exists()
print(*loaded() - before)
