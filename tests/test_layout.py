"""The layout that docs/architecture.md describes."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest
from pymoo.problems.multi.zdt import ZDT1

from moead_ad.problems import functions
from moead_ad.problems.adapters import as_problem
from moead_ad.problems.problem import Problem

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


def parsed(**sources):
    return [(name, ast.parse(source)) for name, source in sources.items()]


def imports(trees=None):
    for module, tree in trees or modules():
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


def import_circle(trees):
    """The modules of one circle, if there is any. Imports in functions and for types count."""
    names, graph = {module.removesuffix(".__init__") for module, _ in trees}, defaultdict(set)
    for module, imported in imports(trees):
        source = imported if imported in names else imported.rpartition(".")[0]
        graph[module.removesuffix(".__init__")].add(source)
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def test_no_imports_go_in_a_circle():
    assert import_circle([*modules()]) == set()
    circle = parsed(a="import b", b="from c import f", c="def f():\n from a import g", d="import a")
    assert import_circle(circle) == {"a", "b", "c"}


def always_leaves(block):
    last = block[-1] if block else None
    if isinstance(last, ast.If):
        return always_leaves(last.body) and always_leaves(last.orelse)
    return isinstance(last, ast.Raise | ast.Return | ast.Break)


def loops_that_never_repeat(trees):
    return [
        (module, node.lineno)
        for module, tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.For)
        and always_leaves(node.body)
        and not any(isinstance(inner, ast.Continue) for inner in ast.walk(node))
    ]


def test_no_loop_stands_for_an_if():
    """`for fault in faults: raise ...` reads as a mistake. Write `if faults:`."""
    assert loops_that_never_repeat(modules()) == []
    examples = parsed(
        raises="for x in y:\n raise x",
        returns="for x in y:\n if x: return 1\n else: return 2",
        searches="for x in y:\n if x: return x",
        skips="for x in y:\n if x: continue\n raise x",
    )
    assert loops_that_never_repeat(examples) == [("raises", 1), ("returns", 1)]


# Each member that the docstring lists, with its arguments.
INNER_INTERFACE = dict(re.findall(r"^    (_\w+)(?:\((.*?)\))? -> ", functions.__doc__, re.M))
PROBLEM_CLASSES = {"Problem", "PymooProblem", "Benchmark"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def members_used(tree, private):
    """Those of a problem: on a `problem`, in a subclass, or by a name that is in `private`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            owner = ast.unparse(node.value)
            if owner.endswith("problem") or (owner != "self" and node.attr in private):
                yield node.attr
        elif isinstance(node, ast.ClassDef) and {*map(ast.unparse, node.bases)} & PROBLEM_CLASSES:
            names = (getattr(n, "attr", getattr(n, "name", None)) for n in ast.walk(node))
            yield from private.intersection(names)


def test_a_problem_is_used_only_through_its_inner_interface():
    private = set(filter(is_private, dir(Problem))) - INNER_INTERFACE.keys()

    def trespasses(trees):
        used = {(module, name) for module, tree in trees for name in members_used(tree, private)}
        return {(module, name) for module, name in used if name not in INNER_INTERFACE}

    own = (Problem.__module__, functions.__name__)
    assert trespasses(each for each in modules() if each[0] not in own) == set()
    examples = parsed(
        a="self._problem._new, problem._outputs",
        b="anything._apply, self._simulated",
        c="class Own(Problem):\n def _simulated(self): self._its_own",
    )
    assert trespasses(examples) == {("a", "_new"), ("b", "_apply"), ("c", "_simulated")}


def test_the_inner_interface_is_described_as_it_is():
    problem = as_problem(ZDT1())

    def arguments(name):
        member = getattr(problem, name)
        return ", ".join(inspect.signature(member).parameters) if inspect.ismethod(member) else ""

    assert {name: arguments(name) for name in INNER_INTERFACE} == INNER_INTERFACE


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
