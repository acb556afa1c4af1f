import numpy as np
import pytest

from benchmarks.synthetic import dead_leaves, photograph
from srcore.estimate.edges import edge_patches
from srcore.register.pyramid import Pyramid


@pytest.mark.parametrize("axis", [0, 1])
def test_a_mirrored_frame_gives_the_same_edges(axis):
    frame = photograph(dead_leaves(208, 268), [np.eye(3)])[0][..., None]
    plain, mirrored = (edge_patches(pixels, Pyramid(pixels).half_luma) for pixels in (frame, np.flip(frame, axis)))
    assert len(plain) > 100
    assert np.array_equal(np.flip(mirrored, 1 + axis)[:100], plain[:100])
