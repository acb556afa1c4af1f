import signal

import pytest

from tests.rigs.site import Site


def sites(make_folder):
    made = []

    def make(*arguments, **options):
        made.append(Site(folder := make_folder(), *arguments, **options))
        return made[-1].start(XDG_STATE_HOME=str(folder))

    yield make
    for one in made:
        one.stop(signal.SIGKILL)
        assert "Traceback" not in one.log


@pytest.fixture
def new_site(tmp_path):
    yield from sites(lambda: tmp_path)


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    """Tests share it, and each takes its own shots."""
    for make in sites(lambda: tmp_path_factory.mktemp("site")):
        yield make("[preset.quick]\nmethod = 'fast'\nframes = 3", source="sim:width=160,height=120")
