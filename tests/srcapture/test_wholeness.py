from pathlib import Path

import numpy as np
import pytest

from srcapture.formats.picture import EXPOSURE_TIME, TAKEN
from srcapture.formats.wholeness import damage_in
from srcapture.formats.write import write_result


@pytest.mark.filterwarnings("ignore::UserWarning")  # Pillow's, about the tags that are cut off
def test_a_tiff_is_cut_short_wherever_its_pixels_or_its_exif_end():
    exif = {EXPOSURE_TIME: 0.01, TAKEN: "2020:01:02 03:04:05"}
    write_result(path := Path("a.tif"), np.zeros((16, 16), np.float32), deep=True, exif=exif)
    whole = path.read_bytes()
    assert damage_in(path, thorough=True) is None
    for lost in range(1, 200):
        path.write_bytes(whole[:-lost])
        assert damage_in(path, thorough=True) == "is cut short", lost
