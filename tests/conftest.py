import pytest
from hypothesis import HealthCheck, settings

from benchmarks.synthetic import dead_leaves, photograph, shaken

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def scene():
    return dead_leaves(192, 256)


@pytest.fixture(scope="session")
def colour_scene():
    return dead_leaves(192, 256, colour=True)


@pytest.fixture(scope="session")
def poses():
    return shaken((96, 128), 8)


@pytest.fixture(scope="session")
def frames(scene, poses):
    return tuple(photograph(scene, poses))


@pytest.fixture(scope="session")
def colour_frames(colour_scene, poses):
    return tuple(photograph(colour_scene, poses))
