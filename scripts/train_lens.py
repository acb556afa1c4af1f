"""Trains the network that reads a lens from edges, and writes srcore/estimate/lens_weights.py. It needs PyTorch.

    python scripts/train_lens.py FOLDER_OF_SHARP_PICTURES

The weights in the project come from the 25 pictures of gianni-rosato/gb82-image-set (CC0) and the 41 of clic2025 in
imazen/codec-corpus (Unsplash licence). Every sixth picture is held out. An example is a picture seen through a random
lens of the simulator. The loss is the squared error, in dB, that a Wiener filter for the estimated lens leaves.
"""

from __future__ import annotations

import argparse
import base64
import textwrap
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageFilter
from scipy import fft

from srcapture.cameras.sim.optics import Optics
from srcore.compute.arrays import Array
from srcore.estimate import lens_network as net
from srcore.estimate.lens_profiles import SCALE, SIDE, edge_profiles
from srcore.model.lens import WINGS_FREQUENCY, LensModel
from srcore.model.psf import gaussian_transfer
from srcore.model.srgb import to_linear

OUTPUT = Path(__file__).parents[1] / "srcore/estimate/lens_weights.py"
CELLS, BATCH = 4, 32  # patches along a side of the field, and examples in a step
HALO_COST = 1.6  # how many times more the error of too much deconvolution counts
NOISE_TO_SCENE = 0.04  # their ratio of powers at one cycle per px; the scene's falls with the square of the frequency
HINTS = np.array([0.08, 0.16, 0.3, 0.5])  # cycles per px, where each edge learns the OTF by itself
BINS = np.array([5, 7, 10, 14, 19, 25, 33, 43, 56, 72, 92])  # of a patch's spectrum, where the loss is taken
RADII = np.array([0.2, 0.45, 0.65, 0.85], "f4")  # in the field, likewise

# The cosine transform mirrors a patch at its borders, and needs an OTF that is even along both axes. So each patch is
# taken to lie on the x axis of the field, which is as good as anywhere else: a profile knows no direction.
ACROSS = np.arange(SIDE, dtype=np.float32) * SCALE / (2 * SIDE)
DOWN, RADIUS = ACROSS[:, None], np.hypot(ACROSS[:, None], ACROSS)
APERTURE = np.cos(np.pi * DOWN / SCALE) * np.cos(np.pi * ACROSS / SCALE)


def load_scenes(paths: list[Path], random: np.random.Generator) -> list[Array]:
    """In light, each at several sizes. They are shrunk, and some sharpened, to rid them of their own camera's blur."""
    scenes, light = [], to_linear(np.arange(256) / 255).astype("f4")
    for path in paths:
        picture = Image.open(path).convert("L")
        for factor in np.geomspace(*((1, 1.5) if min(picture.size) < 800 else (1.7, 3.5)), 8):
            scene = picture.resize([round(n / factor) for n in picture.size], Image.Resampling.LANCZOS)
            mask = ImageFilter.UnsharpMask(random.uniform(0.6, 1.5), max(round(random.uniform(-30, 70)), 0), 0)
            scenes.append(light[np.asarray(scene.filter(mask))])
    return scenes


def random_lens(random: np.random.Generator) -> Array:
    """Its OTF at the RADII. A fifth are Gaussian, as the sum of many faults is, and a few are far out of focus."""
    if random.random() < 0.2:
        blur = random.lognormal(np.log(0.36), 0.25 if random.random() < 0.75 else 0.8)
        return np.broadcast_to(gaussian_transfer(blur, RADIUS).astype("f4"), (len(RADII), SIDE, SIDE))
    f_number = np.clip(random.lognormal(np.log(0.9), 0.5), 0.45, 4)  # over the pitch in micrometres
    defocus = random.lognormal(np.log(0.2), 0.75) if random.random() < 0.94 else random.uniform(0.7, 2.2)
    field = (random.random() < 0.55) * random.normal((0.3, 0, 0), (0.25, 0.7, 0.4))
    optics = Optics(1, f_number, defocus, random.normal(0.2, 0.3), *field)
    blur = gaussian_transfer((random.random() < 0.25) * random.lognormal(np.log(0.2), 0.6), RADIUS)
    otf = [optics.otf(DOWN, ACROSS, radius).real * blur for radius in (RADII if field.any() else [0])]
    return np.broadcast_to(np.array(otf, "f4"), (len(RADII), SIDE, SIDE))


def random_patches(scene: Array, random: np.random.Generator) -> tuple[Array, Array, float]:
    """From each cell of a random part of the scene, a patch with steep edges; their places; and a node's length."""
    shape = np.minimum(scene.shape, random.integers(400, 1100) * random.uniform(0.75, 1, 2)).astype(int)
    origin, node = random.integers(0, scene.shape - shape + 1), 2 / np.hypot(*shape)
    cells = np.indices((CELLS, CELLS)).reshape(2, -1).T
    middles = (cells[:, None] + random.uniform(0.2, 0.8, (len(cells), 3, 2))) * shape / CELLS
    corners = np.clip(middles - SIDE / 2, 0, shape - SIDE).astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(scene, (SIDE, SIDE))
    y, x = np.moveaxis(corners + origin, 2, 0)
    coarse = np.sqrt(windows[..., 16:-16:4, 16:-16:4][y, x])
    best = np.arange(len(cells)), sum((np.diff(coarse, axis=axis) ** 4).sum((2, 3)) for axis in (2, 3)).argmax(1)
    return windows[y[best], x[best]], (corners[best] + (SIDE - shape) / 2)[:, ::-1] * node, node


def random_depth(places: Array, random: np.random.Generator) -> Array:
    """By patch, the OTF of the scene's own defocus, which is to stay: of a side, the rim, or all but a spot."""
    if random.random() > 0.25:
        return np.ones((1, 1, 1), "f4")
    distance = np.hypot(*(places - random.normal(0, random.choice([0.2, 0.6, 2]), 2)).T)
    far = distance > np.quantile(distance, random.uniform(0.15, 0.7))
    otf = LensModel(0.4, random.lognormal(np.log(2.5), 0.6)).otf(DOWN, ACROSS, 0.0, 0.0) / LensModel(0.4).otf(
        DOWN, ACROSS, 0.0, 0.0
    )
    return np.where(far[:, None, None], otf.astype("f4"), 1)


def random_example(scene: Array, lens: Array, random: np.random.Generator) -> tuple[Array, ...]:
    """The edges' features and zones, the lens's OTF as `transfer` gives it, and the OTF across each edge."""
    patches, places, node = random_patches(scene, random)
    turned, radii = random.random(len(patches)) < 0.5, np.hypot(*places.T)
    patches[turned] = patches[turned].swapaxes(1, 2)
    blend = np.array([np.interp(radii, RADII, peak) for peak in np.eye(len(RADII))], "f4")
    optics = np.tensordot(blend.T, lens, 1) * random_depth(places, random)
    # A solver gives the finest detail too weak or too strong, and its noise is not white.
    finest = np.exp(np.float32(random.normal(-0.1, 0.2)) * np.minimum(RADIUS / 0.6, 1.5) ** 4)
    light = fft.idctn(fft.dctn(patches, axes=(1, 2)) * optics * (APERTURE * finest), axes=(1, 2))
    light = np.clip(light * np.float32(random.lognormal(-0.3, 0.4)), 0, 1) + np.float32(random.uniform(0, 0.01))
    noise = np.exp(random.uniform(np.log(0.001), np.log(0.015)))
    spectrum = random.standard_normal((2, SIDE, SIDE), "f4") * gaussian_transfer(random.uniform(0.15, 0.7), RADIUS)
    grain = fft.idctn(spectrum, axes=(1, 2), norm="ortho") * (SCALE * noise * random.uniform(0.3, 1.5))
    light = (np.sqrt(light) + grain.astype("f4")[random.integers(0, 2, len(light))]) ** 2
    profiles = edge_profiles(light, np.column_stack([radii, 0 * radii]), node, noise)
    across, down = np.rint(np.abs(np.moveaxis(profiles.normal, 2, 0))[..., None] * HINTS / ACROSS[1]).astype(int)
    hints = optics[np.arange(len(optics))[:, None, None], down, across]
    truth = np.stack([lens[:, 0, BINS], lens[:, BINS, 0]], axis=1)
    return profiles.features.astype("f2"), net.zone_shares(profiles), truth, hints.astype("f2")


def examples(paths: list[Path], count: int, seed: int) -> list[torch.Tensor]:
    scenes, found = load_scenes(paths, random := np.random.default_rng(seed)), []
    while len(found) < count:
        lens = random_lens(random)
        found += [random_example(scenes[n], lens, random) for n in random.integers(len(scenes), size=3)]
    return [torch.from_numpy(np.array(part)) for part in zip(*found, strict=True)]


class Network(torch.nn.Module):
    """The twin of `read_lens`."""

    def __init__(self) -> None:
        super().__init__()
        self.edge, self.head = (
            torch.nn.Sequential(
                *[p for pair in pairwise(widths) for p in (torch.nn.Linear(*pair), torch.nn.ReLU())][:-1]
            )
            for widths in (net.EDGE_WIDTHS, net.HEAD_WIDTHS)
        )
        for layer in self.edge[:-1:2]:
            torch.nn.init.kaiming_normal_(layer.weight)
        self.head[-1].bias.data = torch.tensor([-1.5, -0.8, 0.8, 0, 0, -1.5])

    def forward(self, features: torch.Tensor, shares: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The lenses' parameters, and what each edge gave."""
        found, most = self.edge(features.flatten(1, 2).float()), net.MOST_LOG_WEIGHT
        logits, features = found[..., None, : net.WEIGHINGS], found[..., net.WEIGHINGS :]
        weights = (shares.flatten(1, 2)[..., None] * (most * (logits / most).tanh()).exp()).flatten(2)
        totals = 1 + weights.sum(1)[..., None]
        outputs = self.head(torch.cat([weights.mT @ features / totals, totals.log() / net.ZONES], 2).flatten(1))
        lengths, field, wings = outputs.split([3, 2, 1], 1)
        return torch.cat([torch.nn.functional.softplus(lengths), net.FIELD_GAIN * field, wings.sigmoid()], 1), features


def transfer(lenses: torch.Tensor) -> torch.Tensor:
    """The OTF of the blur and `LensModel`: lenses x RADII x along and across the radius x BINS."""
    blur, diffraction, defocus, _, _, wings = lenses.T[..., None, None, None]
    f, radii = torch.from_numpy(ACROSS[BINS]), torch.from_numpy(RADII)[:, None, None]
    s = (f * diffraction).clamp(max=0.999)
    z = torch.pi * f * (defocus + lenses[:, None, 3:5, None] * radii**2) * (1 - s)
    angles = torch.arange(1, 25) * torch.pi / 25  # 2 J₁(z) / z by Gauss-Chebyshev quadrature, which has a gradient
    disc = ((z[..., None] * angles.cos()).cos() * angles.sin() ** 2).sum(-1) * 2 / 25
    pupil = 2 / torch.pi * (s.arccos() - s * (1 - s * s).sqrt())
    return pupil * disc * (-2 * (torch.pi * blur * f) ** 2).exp() * (1 - wings * f**2 / (f**2 + WINGS_FREQUENCY**2))


def loss_in_db(estimates: torch.Tensor, truths: torch.Tensor, halo_cost: float = HALO_COST) -> torch.Tensor:
    """For each example, from two OTFs, against the filter for the true one."""
    f = torch.from_numpy(ACROSS[BINS])
    aperture, noise = f.sinc(), NOISE_TO_SCENE * f**2

    def error(assumed: torch.Tensor) -> torch.Tensor:
        gain = assumed * aperture / ((assumed * aperture) ** 2 + noise)
        excess = gain * truths * aperture - 1
        squares = excess**2 * torch.where(excess > 0, halo_cost, 1) + noise * gain**2
        return 10 * (squares / (1 + (f / 0.6) ** 2)).mean((1, 2, 3)).log10()

    return error(estimates) - error(truths)


def guidance(errors: torch.Tensor, features: torch.Tensor, hints: torch.Tensor) -> torch.Tensor:
    """Errors of the OTF: at each edge, overall, and in its change over the field. They speed up the training."""
    means, log_spreads = 0.5 + features[..., : len(HINTS)] / 4, features[..., len(HINTS) : 2 * len(HINTS)] - 2
    edges = (means - hints.flatten(1, 2)).abs() * (-log_spreads).exp() + log_spreads
    return 2 * edges.mean() + 30 * errors.square().mean() + 100 * errors.var((1, 2)).mean()


def train(network: torch.nn.Module, training: list[torch.Tensor], held_out: list[torch.Tensor], steps: int) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=steps, pct_start=0.1)
    losses = []
    for step in range(1, steps + 1):
        chosen = torch.randint(len(training[0]), (BATCH,))
        features, shares, truths, hints = (part[chosen] for part in training)
        # Small frames have few patches.
        kept = torch.rand(*shares.shape[:2], 1, 1) < 1 - torch.rand(BATCH, 1, 1, 1) ** 4
        lenses, found = network(features, shares * kept)
        loss = loss_in_db(estimates := transfer(lenses), truths).mean()
        optimiser.zero_grad()
        (loss + (2 - 1.8 * step / steps) * guidance(estimates - truths, found, hints)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 1000 == 0:
            with torch.no_grad():
                tested = loss_in_db(transfer(network(*held_out[:2])[0]), held_out[2]).mean()
            print(f"step {step}: {np.mean(losses[-1000:]):.2f} dB lost, and {tested:.2f} held out", flush=True)


def save(network: torch.nn.Module) -> None:
    numbers = np.concatenate([part.detach().numpy().ravel() for part in network.parameters()]).astype("<f2")
    lines = "".join(f'    "{line}"\n' for line in textwrap.wrap(base64.b64encode(numbers.tobytes()).decode(), 112))
    title = '"""Written by scripts/train_lens.py: float16 in base 64, layer by layer."""'
    OUTPUT.write_text(f"{title}\n\nWEIGHTS = (\n{lines})\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--examples", type=int, default=10_000)
    parser.add_argument("--steps", type=int, default=18_000)
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    paths, network = sorted(args.folder.glob("*.png")), Network()
    training = examples([path for path in paths if path not in paths[::6]], args.examples, seed=0)
    train(network, training, examples(paths[::6], args.examples // 12, seed=1), args.steps)
    save(network)


if __name__ == "__main__":
    main()
