import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

from benchmarks.synthetic import mosaics, psnr
from srcore import super_resolve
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


def test_the_page_on_the_code_names_files_that_exist():
    names = re.findall(r"`(\w+/[\w/]+\.py)`", (ROOT / "docs/code.md").read_text())
    assert names
    missing = {name for name in names if not any((ROOT / home / name).exists() for home in ("", "srcapture", "srcore"))}
    assert missing == {"srcore/methods/NAME.py", "srcore/methods/descent.py"}


def test_the_example_of_a_method_is_one_file_and_one_line(monkeypatch, colour_frames, colour_scene):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/code.md").read_text(), re.DOTALL)
    exec(code, vars(module := ModuleType("srcore.methods.descent")))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(METHODS, "descent", {})
    fast, descent = (super_resolve(colour_frames, method=name, reference=0).image for name in ("fast", "descent"))
    assert psnr(descent, colour_scene) > psnr(fast, colour_scene) + 0.3


def test_the_manual_has_every_method_and_option():
    named = set(re.findall(r"`(\w+)", (ROOT / "docs/literature.md").read_text()))
    assert set(METHODS).union(*METHODS.values()) - named == set()
