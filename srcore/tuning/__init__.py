"""Every tuned number of the core, in a file for each stage. Mathematics, standards and limits stay with their code.

Each entry has this form, which tests/test_tuning.py checks:

    # Why it exists, and what goes wrong on either side of it.
    NAME = 0.8  # unit; benchmark

The benchmark is what holds the number in place: a case of `benchmarks.cases` whose score depends on it, another module
of `benchmarks`, or a test. `python -m benchmarks.tuning STAGE.NAME` repeats the trial. "source" marks a value that the
method's paper prescribes, and "photographs" one that changes the pictures of real scenes, but no case's score.

Units: px are pixels of a frame, and nodes those of the fine grid. Codes are sRGB values, and light is linear; both run
from 0 to 1. Sigmas are standard deviations of the noise.
"""
