import weakref

import numpy as np
import pytest

from benchmarks.synthetic import photograph, psnr, shaken
from srcore import InputError, ShiftAndAdd, super_resolve


@pytest.mark.parametrize("count", [1, 3, 8])
def test_frame_by_frame_gives_the_fast_picture(colour_frames, count):
    fusion, buffer = ShiftAndAdd(colour_frames[0]), np.empty_like(colour_frames[0])
    for frame in colour_frames[1:count]:
        buffer[:] = frame  # as a camera reuses its buffer
        assert fusion.add(buffer)
    expected = super_resolve(colour_frames[:count], method="fast", reference=0)
    assert fusion.result().image == pytest.approx(expected.image, abs=1e-4)
    assert fusion.result().report["frames"] == expected.report["frames"]


def test_more_frames_keep_helping_and_are_not_kept(scene):
    frames = photograph(scene, shaken((96, 128), 30), noise=8)
    fusion, quality = ShiftAndAdd(frames[0]), []
    for count, frame in enumerate(frames[1:], 2):
        copy = frame.copy()
        alive = weakref.ref(copy)
        fusion.add(copy)
        del copy
        assert alive() is None
        if count in (4, 12, 30):
            quality.append(psnr(fusion.result().image, scene))
    assert np.diff(quality).min() > 0.5


def test_a_bad_frame_does_no_harm(frames):
    fusion = ShiftAndAdd(frames[0])
    before = fusion.result().image
    assert not fusion.add(frames[0][::-1])
    assert not fusion.add(frames[0])
    with pytest.raises(InputError, match="one size"):
        fusion.add(frames[1][:50])
    assert np.array_equal(fusion.result().image, before)
    assert [frame["used"] for frame in fusion.result().report["frames"]] == [True, False, False]
