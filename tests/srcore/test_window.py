import numpy as np
import pytest

from benchmarks.synthetic import dead_leaves, photograph, psnr, shaken
from srcore.compute.progress import Tracker
from srcore.methods.catalogue import Choices
from srcore.pipeline.run import plan_picture


@pytest.mark.parametrize(("method", "scale", "colour"), [("fast", 1, False), ("fast", 3, True), ("auto", 2, False)])
def test_a_window_shows_that_part_of_the_picture(method, scale, colour):
    frames = photograph(dead_leaves(160, 240, colour=colour), shaken((80, 120), 4))
    plan = plan_picture(frames, Choices(scale, method, 0), Tracker())
    window = np.s_[9 * scale : 70 * scale, 31 * scale : 112 * scale]
    whole, part = plan.image()[window], plan.within(*window)
    assert part.shape == whole.shape
    assert psnr(banded := np.vstack(list(part.bands())), whole, border=0) > 44
    assert np.array_equal(part.image(), banded)
    assert part.maps()["coverage"].size / plan.maps()["coverage"].size == pytest.approx(61 * 81 / 9600, abs=0.04)
