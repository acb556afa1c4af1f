import pytest

from tests.released.release import releases
from tests.srcapture.conftest import fakes, in_empty_folder, srcam  # noqa: F401


@pytest.fixture(scope="module", params=releases(), ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def unpacked(release, tmp_path):
    """The test's folder holds what the release wrote, and its calibrations are in use."""
    release.unpack(tmp_path)


@pytest.fixture(scope="session")
def small_frames(frames):
    return [frame[:40, :48] for frame in frames[:4]]
