"""The tuned numbers stand in srcore/tuning, each with its unit, its reason and its benchmark, and nowhere else."""

import ast
import re
from pathlib import Path

import pytest

from benchmarks.cases import all_cases

ROOT = Path(__file__).parents[1]
STAGES = sorted((ROOT / "srcore/tuning").glob("[a-z]*.py"))
CODE = {path: path.read_text() for path in sorted((ROOT / "srcore").rglob("*.py")) if path.parent.name != "tuning"}
PLAIN = {0, 0.25, 0.5, 1, 2}
GUARD = 1e-6  # no more than this only keeps a division or a logarithm finite
EXACT = "# exact:"  # on a statement whose numbers are mathematics, a standard or a limit; the rest says which


def benchmarks():
    tests = re.findall(r"(?m)^def (test_\w+)", "".join(path.read_text() for path in (ROOT / "tests").rglob("*.py")))
    modules = (f"benchmarks.{path.stem}" for path in (ROOT / "benchmarks").iterdir())
    return {"source", "photographs", *all_cases(), *tests, *modules}


@pytest.mark.parametrize("stage", STAGES, ids=lambda path: path.stem)
def test_each_number_has_a_reason_a_unit_a_benchmark_and_a_use(stage):
    lines, known = stage.read_text().splitlines(), benchmarks()
    users = "".join(text for text in CODE.values() if re.search(rf"srcore\.tuning import .*\b{stage.stem}\b", text))
    for node in ast.parse(stage.read_text()).body[1:]:
        name, _ = node.targets[0].id, ast.literal_eval(node.value)
        notes = re.search(r"  # (\S[^;]*); (\S+)$", lines[node.end_lineno - 1])
        assert lines[node.lineno - 2].startswith("# "), f"{name} has no reason"
        assert notes and notes[2] in known, f"{name} needs a unit and a benchmark"
        assert re.search(rf"tuning\.{name}\b", users), f"{name} is not used"


def loose_numbers(text):
    lines = text.splitlines()
    for statement in ast.walk(ast.parse(text)):
        if not isinstance(statement, ast.stmt):
            continue
        parts = [part for part in ast.iter_child_nodes(statement) if not isinstance(part, ast.stmt | ast.excepthandler)]
        for node in (node for part in parts for node in ast.walk(part) if isinstance(node, ast.Constant)):
            is_fraction = isinstance(node.value, float) and node.value not in PLAIN and node.value > GUARD
            if is_fraction and EXACT not in "".join(lines[max(statement.lineno - 2, 0) : node.lineno]):
                yield node.lineno


def test_the_search_for_loose_numbers_finds_them():
    assert list(loose_numbers("a = 0.5\nif a > 0.3:\n    b = 1e-9\nc = 1.48  # exact: MAD to sigma\n")) == [2]


@pytest.mark.parametrize("folder", sorted({path.relative_to(ROOT).parts[1] for path in CODE}))
def test_no_tuned_fraction_stands_in_the_code(folder):
    texts = {path.relative_to(ROOT): text for path, text in CODE.items() if path.relative_to(ROOT).parts[1] == folder}
    assert [f"{path}:{line}" for path, text in texts.items() for line in loose_numbers(text)] == []
