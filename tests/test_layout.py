"""The layout that docs/architecture.md describes."""

import ast
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {"moead_ad_distributed": ROOT / "distributed", "moead_ad": ROOT / "moead_ad"}


def within(package, *folders):
    return [f"{package}.{folder}" for folder in " ".join(folders).split()]


# Imports point down this list, and down the report's own.
LAYERS = [
    *within("moead_ad_distributed", "cli report study worker search cluster usercode store files"),
    *within("moead_ad", "islands driving evaluation search algorithms variation selection"),
    *within("moead_ad", "presentation indicators problems paper tables compiled"),
]
REPORT = within("moead_ad_distributed.report", "build page figures tables statistics")
FORBIDDEN = {
    "moead_ad": ["moead_ad_distributed", "ray"],
    **{layer: ["pyarrow"] for layer in LAYERS if layer.startswith("moead_ad.")},
    "moead_ad.tables": [],  # it imports Arrow on demand, for Parquet
    **dict.fromkeys(
        within("moead_ad", "algorithms variation selection"), ("moead_ad.paper", "pyarrow")
    ),
    "moead_ad_distributed.cluster": within("moead_ad_distributed", "usercode store files"),
    "moead_ad_distributed.store": ["ray", "numba"],
    "moead_ad_distributed.report.statistics": ["matplotlib", "jinja2", "rich"],
}


def modules():
    for package, folder in PACKAGES.items():
        for path in folder.rglob("*.py"):
            parts = path.relative_to(folder).with_suffix("").parts
            yield ".".join([package, *parts]), ast.parse(path.read_bytes())


def imports():
    for module, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                written = "." * node.level + (node.module or "")
                source = resolve_name(written, module.rpartition(".")[0])
                yield from ((module, f"{source}.{alias.name}") for alias in node.names)


def is_in(module, package):
    return f"{module}.".startswith(f"{package}.")


@pytest.mark.parametrize("layers", [LAYERS, REPORT], ids=["packages", "report"])
def test_imports_point_down(layers):
    def depth(module):
        return next((n for n, layer in enumerate(layers) if is_in(module, layer)), None)

    edges = [(a, b) for a, b in imports() if None not in (depth(a), depth(b))]
    assert {depth(end) for edge in edges for end in edge} == set(range(len(layers)))
    assert [(a, b) for a, b in edges if depth(a) > depth(b)] == []


def test_every_folder_has_its_place():
    folders = {
        f"{package}.{path.parent.name}"
        for package, folder in PACKAGES.items()
        for path in folder.glob("*/__init__.py")
    }
    assert folders == set(LAYERS)


def test_no_folder_imports_what_it_must_not_know():
    assert [
        (module, imported)
        for module, imported in imports()
        for folder, others in FORBIDDEN.items()
        if is_in(module, folder) and any(is_in(imported, other) for other in others)
    ] == []


def test_a_class_name_has_one_meaning():
    names = Counter(
        node.name for _, tree in modules() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    # Each algorithm calls its arrays State.
    assert [name for name, count in names.items() if count > 1] == ["State"]


def test_reading_a_store_imports_neither_numba_nor_ray():
    code = """
import sys
import moead_ad_distributed as mod
from moead_ad_distributed.cli import main
store = sys.argv[1]
mod.load_runs(store), mod.load_failures(store), mod.load_front(store, "DTLZ2", 3, "MOEA/AD", 0)
assert main(["status", store]) == 0
sys.exit(sorted({"numba", "ray"} & sys.modules.keys()) or None)
"""
    subprocess.run([sys.executable, "-c", code, ROOT / "tests/samples/store-v1"], check=True)
