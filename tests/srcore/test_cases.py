"""Some of `benchmarks.cases` are scored, so that no change to the core loses quality unseen."""

import pytest

from benchmarks.cases.plain import CASES

FLOORS = {  # dB; about 0.3 under the scores
    "shake": 32.6,
    "colour": 32.5,
    "noisy": 29.6,
    "tripod": 28.7,
    "soft-lens": 26.9,
    "jpeg": 24.3,
    "bayer": 29.3,
    "bayer-few": 27.1,
    "focus-sweep": 29.3,
    "passer-by": 31.8,
    "wobble": 32.4,
    "apertures": 37.3,
    "clipped": 29.9,
    "shake-fast": 30.0,
    "bayer-fast": 26.4,
}


@pytest.mark.parametrize("name", FLOORS)
def test_a_case_keeps_its_score(name):
    assert CASES[name]()() > FLOORS[name]
