import re
from pathlib import Path

import pytest

from benchmarks.synthetic import mosaics
from srcore.methods.catalogue import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_examples_run(colour_frames, colour_scene, poses):
    names = {"frames": list(colour_frames), "mosaics": mosaics(colour_scene, poses)}
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    for example in examples:
        exec(example, names)
        assert names["picture"].ndim == 3
    assert examples


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text()) if page.suffix == ".md" else []
    return {"", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists() and anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    assert {page.name for page in PAGES[1:]} == set(re.findall(r"(?m)^\| \[.*?\]\(docs/(.*?)\)", PAGES[0].read_text()))


def test_the_way_of_a_shot_names_files_that_exist():
    names = re.findall(r"`(\w+/[\w/]+\.py)`", (ROOT / "docs/code.md").read_text().partition("## The folders")[0])
    assert names
    assert [name for name in names if not (ROOT / name).exists() and not (ROOT / "srcapture" / name).exists()] == []


def test_the_manual_has_every_method_and_option():
    named = set(re.findall(r"`(\w+)", (ROOT / "docs/literature.md").read_text()))
    assert set(METHODS).union(*METHODS.values()) - named == set()
