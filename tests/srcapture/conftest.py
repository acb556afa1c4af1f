import pytest
from PIL import Image

from srcapture.cli.main import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def folder(tmp_path, colour_frames):
    path = tmp_path / "burst"
    path.mkdir()
    for number, frame in enumerate(colour_frames[:4]):
        Image.fromarray(frame).save(path / f"{number}.png")
    return path


@pytest.fixture
def srcam(capsys):
    """Runs the command, and gives its exit status, standard output and standard error."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
