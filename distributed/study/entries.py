"""Turns the names in a study into problems and algorithms that any node can build."""

import re
import warnings
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from moead_ad import Problem, get_problem
from moead_ad.algorithms.registry import algorithm_name
from moead_ad.errors import InputError
from moead_ad.islands.plan import ISLANDS
from moead_ad.paper.protocol import is_its_problem
from moead_ad.problems.benchmarks.registry import (
    BENCHMARK_NAMES,
    SUITE_NAMES,
    benchmark_name,
    suite_of,
)

from ..usercode.code import UserCode, is_reference
from ..usercode.problems import load_problem, takes_n_obj
from ..worker.sources import AlgorithmSource, StudyProblem
from .keys import problem_terms
from .spec import AlgorithmEntry, ProblemEntry, Study

_ISLANDS_SUFFIX = "-islands"


def problem_sources(entry: ProblemEntry, study: Study) -> Iterator[StudyProblem]:
    """One for each problem that the entry matches, and each number of objectives."""
    if is_reference(entry.name):
        yield from _user_problems(entry, study)
        return
    for key in ("label", "files", "ideal", "nadir"):
        if getattr(entry, key):
            advice = " Give each n_var a study of its own." * (
                key == "label" and bool(entry.options)
            )
            raise InputError(f"{entry.name} is built in, so it takes no {key!r}.{advice}")
    if unknown := entry.options.keys() - {"n_var"}:
        raise InputError(
            f"{entry.name} is built in, so its one option is 'n_var', not {min(unknown)!r}."
        )
    for name in matching_benchmarks(entry.name):
        # The study's n_obj applies only to a problem that can take it.
        fixed = suite_of(name).fixed_n_obj.get(name)
        counts = entry.n_obj or ([fixed] if fixed else study.spec.n_obj)
        if counts is None:
            raise InputError(f"{name} needs a number of objectives. Add `n_obj = [3]`.")
        for n_obj in counts:
            yield StudyProblem(name, n_obj, options=_size_option(entry, name, n_obj, study))


def unique_problems(sources: Iterable[StudyProblem]) -> list[StudyProblem]:
    """Overlapping patterns name a problem once."""
    unique: dict[tuple[str, int], StudyProblem] = {}
    for source in sources:
        first = unique.setdefault((source.label, source.n_obj), source)
        is_same = problem_terms(first) == problem_terms(source)
        if not is_same or first.corners != source.corners:
            raise InputError(f"Two problems are called {source.label!r}. Give each a `label`.")
        _ = source.problem  # one that cannot be built is refused here
    return list(unique.values())


def unique_algorithms(sources: Iterable[AlgorithmSource]) -> list[AlgorithmSource]:
    listed = list(sources)
    seen: set[str] = set()
    for source in listed:
        if twice := seen & {source.label, source.column}:
            raise InputError(
                f"The algorithm {min(twice)!r} is listed twice. Remove one, or give it a `label`."
            )
        seen |= {source.label, source.column}
    return listed


def _size_option(entry: ProblemEntry, name: str, n_obj: int, study: Study) -> dict[str, Any]:
    """Nothing for the usual size, so that writing it out changes no key."""
    options: dict[str, Any] = entry.options
    if not options:
        return {}
    try:
        n_var = get_problem(name, n_obj, **options).n_var
    except InputError as error:
        raise InputError(f"{name} with {n_obj} objectives: {error}") from None
    if n_var == get_problem(name, n_obj).n_var:
        return {}
    if study.spec.protocol == "paper" and is_its_problem(name):
        raise InputError(f"The paper's protocol fixes {name}'s n_var. Leave one of the two out.")
    return {"n_var": n_var}


def matching_benchmarks(pattern: str) -> list[str]:
    """Those that a name, a suite's name or a pattern stands for."""
    for suite, names in SUITE_NAMES.items():
        if re.sub(r"[\s_-]", "", pattern.lower()) == suite.replace("-", ""):
            return list(names)
    if not re.search(r"[*?\[]", pattern):
        return [benchmark_name(pattern)]
    wanted = re.sub(r"^minus[\s_-]?", "minus-", pattern.lower())
    names = [name for name in BENCHMARK_NAMES if fnmatchcase(name, wanted)]
    if not names:
        raise InputError(f"No problem matches {pattern!r}. `moead-ad list` shows them all.")
    # So a study of an earlier release, which had only the paper's problems, does not grow.
    kept = list(filter(is_its_problem, names)) or names
    if "[" in pattern and "*" not in pattern and (left_out := [n for n in names if n not in kept]):
        warnings.warn(
            f"{pattern!r} leaves out {', '.join(left_out)}: a pattern that matches any of the "
            "paper's problems means only those. List the others, or name a suite, such as 'dtlz'.",
            stacklevel=2,
        )
    return kept


def algorithm_sources(entry: AlgorithmEntry, folder: Path) -> tuple[AlgorithmSource, ...]:
    """The algorithm for ordinary problems, and the one for minus problems."""
    islands, suffix = None, _ISLANDS_SUFFIX if entry.islands else ""
    if entry.islands:
        given = entry.islands.model_dump(exclude_defaults=True)
        lists = (given.get(name) for name in ("algorithm", "options", "pop_size"))
        count = next((len(each) for each in lists if isinstance(each, list)), ISLANDS)
        islands = {"islands": count} | given
    if is_reference(entry.name):
        code = UserCode.find(entry.name, folder, entry.files)
        label = entry.label or label_of(entry, code) + suffix
        return (AlgorithmSource(label, label, str(code), entry.options, code, islands),) * 2
    if entry.files:
        raise InputError(f"{entry.name} is built in, so it takes no 'files'.")
    column = column_of(entry)
    names = ("moead-pbi", "moead-ipbi") if _is_moead(entry.name) else (entry.name,) * 2
    return tuple(
        AlgorithmSource(entry.label or name + suffix, column, name, entry.options, None, islands)
        for name in map(algorithm_name, names)
    )


def column_of(entry: AlgorithmEntry | ProblemEntry) -> str:
    """What an entry is called, in the study and on the command line."""
    if entry.label or is_reference(entry.name) or isinstance(entry, ProblemEntry):
        return entry.label or entry.name
    name = "moead" if _is_moead(entry.name) else algorithm_name(entry.name)
    return name + _ISLANDS_SUFFIX if entry.islands else name


def _is_moead(name: str) -> bool:
    return re.sub(r"[\s/_-]", "", name.lower()) == "moead"


def _user_problems(entry: ProblemEntry, study: Study) -> Iterator[StudyProblem]:
    code = UserCode.find(entry.name, study.folder, entry.files)
    # The study's n_obj applies only to a problem that can take it.
    is_scalable = takes_n_obj(code) and "n_obj" not in entry.options
    counts = entry.n_obj or (study.spec.n_obj if is_scalable else None)
    for n_obj in counts or [load_problem(code, None, entry.options).n_obj]:
        label = label_of(entry, code)
        corners = (entry.ideal, entry.nadir) if entry.ideal and entry.nadir else None
        source = StudyProblem(label, n_obj, code, entry.options, corners)
        if entry.ideal is not None or entry.nadir is not None:
            _check_corners(entry, source.problem)
        yield source


def _check_corners(entry: ProblemEntry, problem: Problem) -> None:
    ideal, nadir = np.array(entry.ideal or []), np.array(entry.nadir or [])
    if not len(ideal) == len(nadir) == problem.n_obj:
        raise InputError(f"{entry.name} needs both ideal and nadir, {problem.n_obj} numbers each.")
    if (is_wrong := problem.signs * ideal >= problem.signs * nadir).any():
        objective = is_wrong.argmax()
        raise InputError(
            f"{entry.name}: ideal must be better than nadir, and is not in objective {objective}."
        )


def label_of(entry: AlgorithmEntry | ProblemEntry, code: UserCode) -> str:
    """What results call a user's code: its label, its name, or for a generic name its file's."""
    generic = "problem" if isinstance(entry, ProblemEntry) else "algorithm"
    if entry.label or code.name.lower() != generic:
        return entry.label or code.name
    return code.origin.removesuffix(".py").rpartition(".")[2]
