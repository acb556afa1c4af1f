"""Imports point one way. The order of the folders is that of the table in docs/code.md."""

import ast
import re
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from srcore.methods.catalogue import METHODS

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {"srcore": {"numpy", "scipy", "numba", "llvmlite"}, "firmware_host": {"serial"}}  # llvmlite is numba's
FILES_AND_DEVICES = {"io", "os", "pathlib", "shutil", "socket", "subprocess", "sys", "tempfile", "logging", "mmap"}
ORDER = re.findall(r"(?m)^\| `((?:srcore|srcapture)/\w+)` \|", (ROOT / "docs/code.md").read_text())
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for package in ("srcore", "firmware_host", "srcapture")
    for path in (ROOT / package).rglob("*.py")
}


def imports(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (whole if (whole := f"{node.module}.{a.name}") in TREES else node.module for a in node.names)


def folder(module):
    return "/".join(module.split(".")[:2]) if module.count(".") > 1 else None


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_its_own_libraries(package):
    used = {name.partition(".")[0] for module in TREES if module.startswith(package) for name in imports(module)}
    assert used - sys.stdlib_module_names - {package} <= MAY_IMPORT[package]


def test_the_core_touches_no_file_and_prints_nothing():
    for module in (name for name in TREES if name.startswith("srcore")):
        calls = {ast.unparse(node.func) for node in ast.walk(TREES[module]) if isinstance(node, ast.Call)}
        assert not calls & {"open", "print", "np.load", "np.save", "np.fromfile", "np.memmap"}, module
        assert not {name.partition(".")[0] for name in imports(module)} & FILES_AND_DEVICES, module


def test_a_folder_imports_only_those_above_it():
    assert set(ORDER) == set(filter(None, map(folder, TREES))) - {"firmware_host/trigger_box"}
    pairs = {(module, name) for module in TREES if folder(module) for name in imports(module) if folder(name) in ORDER}
    assert [pair for pair in sorted(pairs) if ORDER.index(folder(pair[1])) > ORDER.index(folder(pair[0]))] == []


def test_no_modules_import_each_other():
    graph = {module: set(imports(module)) & TREES.keys() for module in TREES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def test_no_class_name_is_used_twice():
    names = Counter(node.name for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_pipeline_names_no_method():
    """Apart from the default, and from the stream, which is the method fast."""
    for module in (name for name in TREES if name.startswith("srcore.pipeline") and not name.endswith("streaming")):
        words = {node.value for node in ast.walk(TREES[module]) if isinstance(node, ast.Constant)}
        assert words & METHODS.keys() <= {"auto"}, module
