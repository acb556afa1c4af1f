"""The manual's commands and configurations. A block marked sh is run. An indented one needs hardware, and is parsed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from benchmarks.papers.chapter_3 import LAMPS, shaded
from srcapture.cli.arguments import build_parser
from srcapture.config.load import load_config

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path.read_text() for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)])


@pytest.fixture
def what_the_reader_has(page, folder, srcam, daemon, fakes, monkeypatch):
    fakes()
    folder.rename("my-frames")
    Path("lit").mkdir()
    np.savetxt("lit/lights.txt", LAMPS)
    for number, frame in enumerate(shaded(64)):
        Image.fromarray(np.uint8(255 * frame)).save(f"lit/{number}.png")
    if page == "remote":
        monkeypatch.setenv("SRCAM_CONFIG", str(daemon().start().config))
    elif "shots" in "".join(blocks(page, "sh")):
        srcam("shoot", "--camera", "sim:", "--frames", 4, "--method", "fast")
        return next(Path("shots").iterdir()).name
    return None


@pages_with("sh")
def test_the_commands_work(page, srcam, what_the_reader_has):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line.replace("shots/ID", f"shots/{what_the_reader_has}"), comments=True)
        status, _, err = srcam(*words)
        assert (program, status) == ("srcam", 0), err
        assert "-o" not in words or Path(words[words.index("-o") + 1]).exists()


def test_the_other_commands_are_understood():
    text = "\n".join(text for page, text in PAGES.items() if page != "commands")
    lines = re.findall(r"(?m)^    (?:ssh pi )?srcam ([^#>&\n]+)", text)
    assert len(lines) > 10
    assert all(build_parser().parse_args(shlex.split(line)).command for line in lines)


@pages_with("toml")
def test_the_configurations_are_valid(page):
    for block in blocks(page, "toml"):
        Path("srcam.toml").write_text(block)
        assert load_config(Path("srcam.toml")).store.name == "shots"
