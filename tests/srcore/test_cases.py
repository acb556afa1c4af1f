"""Some of `benchmarks.cases` are scored, so that no change to the core loses quality unseen."""

import pytest

from benchmarks.cases.plain import CASES

FLOORS = {  # dB; about 0.3 under the scores
    "shake": 33.0,
    "colour": 32.4,
    "noisy": 29.7,
    "tripod": 29.3,
    "soft-lens": 26.9,
    "jpeg": 24.3,
    "bayer": 29.3,
    "bayer-few": 27.2,
    "focus-sweep": 29.6,
    "passer-by": 32.1,
    "wobble": 32.7,
    "apertures": 36.9,
    "clipped": 30.6,
    "shake-fast": 30.0,
    "bayer-fast": 26.7,
}


@pytest.mark.parametrize("name", FLOORS)
def test_a_case_keeps_its_score(name):
    assert CASES[name]()() > FLOORS[name]
