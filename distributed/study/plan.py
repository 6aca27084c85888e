"""A study, resolved into tasks with their seeds and keys.

Seeds and keys are part of the store's format: a change here would orphan every stored run.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from moead_ad.algorithms.registry import get_algorithm
from moead_ad.errors import InputError
from moead_ad.islands.plan import plan_islands
from moead_ad.paper import protocol
from moead_ad.search.settings import Settings, resolve_settings

from ..store.manifest import Group, Instance, Manifest, package_versions
from .entries import (
    AlgorithmSource,
    ProblemSource,
    algorithm_sources,
    column_of,
    digest,
    problem_sources,
)
from .own_algorithm import check_algorithm
from .scoring import known_measure
from .search import SEEDS, SearchTask
from .spec import AlgorithmEntry, ProblemEntry, Spec, Study, validated

MAX_RUNS = 1_000_000
MAX_GROUPS = 20_000  # pairs of an instance and an algorithm
Entry = TypeVar("Entry", ProblemEntry, AlgorithmEntry)


@dataclass(frozen=True)
class Plan:
    spec: Spec
    tasks: list[SearchTask]
    manifest: Manifest

    @property
    def n_runs(self) -> int:
        return len(self.tasks) * self.spec.runs


def override(
    study: Study,
    *,
    runs: int | None = None,
    n_obj: Sequence[int] | None = None,
    problems: Sequence[str] | None = None,
    algorithms: Sequence[str] | None = None,
) -> Study:
    """The study with other axes. A name that the study lists keeps its options there."""
    spec, changes = (
        study.spec,
        {"runs": runs, "n_obj": n_obj, "problems": problems, "algorithms": algorithms},
    )
    given = {key: value for key, value in changes.items() if value is not None}
    table = spec.model_dump() | {
        k: list(v) if isinstance(v, tuple) else v for k, v in given.items()
    }
    wanted = validated(table, "The options")
    entries = _as_listed(wanted.problems, spec.problems) if problems else spec.problems
    if n_obj is not None:  # a problem with numbers of its own keeps those that are asked for
        entries = [
            entry.model_copy(update={"n_obj": shared or None})
            for entry in entries
            if (shared := [n for n in entry.n_obj or () if n in (wanted.n_obj or ())])
            or not entry.n_obj
        ]
        if not entries:
            raise InputError(f"No problem of the study has n_obj in {wanted.n_obj}.")
    chosen = _as_listed(wanted.algorithms, spec.algorithms) if algorithms else spec.algorithms
    return replace(
        study, spec=wanted.model_copy(update={"problems": entries, "algorithms": chosen})
    )


def make_plan(study: Study) -> Plan:
    """Checks everything that can be checked without searching. It compiles nothing."""
    spec = study.spec
    problems = _unique_problems(s for e in spec.problems for s in problem_sources(e, study))
    _check_size(len(problems) * len(spec.algorithms), spec.runs)
    algorithms = [algorithm_sources(entry, study.folder) for entry in spec.algorithms]
    instances, tasks, groups = [], [], []
    for problem in problems:
        instances.append(_instance(problem, spec))
        is_minus = problem.code is None and problem.label.startswith("minus-")
        for algorithm in _unique_algorithms(pair[is_minus] for pair in algorithms):
            task, group = _group(problem, instances[-1], algorithm, spec)
            tasks.append(task)
            groups.append(group)
    manifest = Manifest(
        name=study.name,
        spec=spec.model_dump(exclude_defaults=True) | {"runs": spec.runs, "seed": spec.seed},
        versions=package_versions(),
        columns=list(dict.fromkeys(group.column for group in groups)),
        instances=instances,
        groups=groups,
    )
    return Plan(spec, tasks, manifest)


def _instance(problem: ProblemSource, spec: Spec) -> Instance:
    signs = problem.build().signs.tolist()
    known = known_measure(problem, spec.protocol == "paper")
    # A budget is compared by what it comes to, so writing out a default changes nothing.
    usual = _settings(problem, "moead-ad", {}, spec)
    terms = {
        "problem": problem.identity,
        "box": known and known.id,
        "protocol": spec.protocol,
        "seed": spec.seed,
        "pop_size": usual.pop_size,
        "budget": usual.budget,
    }
    return Instance(
        problem=problem.label, n_obj=problem.n_obj, key=digest(terms), signs=signs, known=known
    )


def _group(
    problem: ProblemSource, instance: Instance, algorithm: AlgorithmSource, spec: Spec
) -> tuple[SearchTask, Group]:
    is_paper = spec.protocol == "paper" and problem.code is None and algorithm.code is None
    published = (
        protocol.algorithm_options(algorithm.name, problem.label, problem.n_obj) if is_paper else {}
    )
    settings = _algorithm_settings(problem, algorithm, published, spec)
    identity = algorithm.identity
    terms: dict[str, Any] = {
        "problem": problem.identity,
        "box": instance.known and instance.known.id,
        "algorithm": identity | {"label": algorithm.label, "options": settings.options},
        "pop_size": settings.pop_size,
        "max_evals": settings.budget,
        "seed": spec.seed,
        "save_x": spec.save_x,
    }
    if algorithm.islands:
        terms["archipelago"] = _archipelago(problem, algorithm.islands, settings)
    follows_paper = (
        is_paper
        and protocol.generations(problem.label, problem.n_obj) is not None
        and algorithm.label == algorithm.name
        and algorithm.islands is None
        and settings == resolve_settings(problem.build(), algorithm.name, options=published)
    )
    names = [spec.seed, problem.label, problem.n_obj, algorithm.label]
    task = SearchTask(
        problem=problem,
        algorithm=algorithm,
        settings=settings,
        measure=instance.known,
        key=digest(terms),
        first_seed=int(digest(names), 16) % SEEDS,
        follows_paper=follows_paper,
        save_x=spec.save_x,
    )
    return task, Group(
        problem=problem.label,
        n_obj=problem.n_obj,
        algorithm=algorithm.label,
        column=algorithm.column,
        runs=spec.runs,
        key=task.key,
        algorithm_key=digest(identity),
        settings=terms,
    )


def _algorithm_settings(
    problem: ProblemSource, algorithm: AlgorithmSource, published: dict[str, Any], spec: Spec
) -> Settings:
    if algorithm.code is None:
        return _settings(problem, algorithm.name, published | algorithm.options, spec)
    usual = _settings(problem, "moead-ad", {}, spec)
    settings = replace(usual, algorithm=algorithm.name, options=algorithm.options)
    return replace(settings, pop_size=check_algorithm(algorithm.code, problem.build(), settings))


def _archipelago(
    problem: ProblemSource, islands: dict[str, Any], settings: Settings
) -> dict[str, Any]:
    identity = plan_islands(
        problem.build(),
        settings.algorithm,
        seed=0,
        pop_size=settings.pop_size,
        max_evals=settings.budget,
        options=settings.options,
        **islands,
    ).identity()
    return {name: value for name, value in identity.items() if name != "island"}  # all alike


def _settings(problem: ProblemSource, name: str, options: dict[str, Any], spec: Spec) -> Settings:
    get_algorithm(name).resolve_options(options)  # its errors are the same on every problem
    try:
        return resolve_settings(
            problem.build(),
            name,
            pop_size=spec.pop_size,
            generations=spec.generations,
            max_evals=spec.max_evals,
            options=options,
        )
    except InputError as error:
        raise InputError(f"{problem.label} with {problem.n_obj} objectives: {error}") from None


def _check_size(groups: int, runs: int) -> None:
    if groups > MAX_GROUPS or groups * runs > MAX_RUNS:
        raise InputError(
            f"This study has {groups * runs:,} runs, over {groups:,} pairs of an instance and an "
            f"algorithm. The limits are {MAX_RUNS:,} and {MAX_GROUPS:,}. Split it up."
        )


def _unique_problems(sources: Iterable[ProblemSource]) -> list[ProblemSource]:
    """Overlapping patterns name a problem once."""
    unique: dict[tuple[str, int], ProblemSource] = {}
    for source in sources:
        first = unique.setdefault((source.label, source.n_obj), source)
        if (first.identity, first.corners) != (source.identity, source.corners):
            raise InputError(f"Two problems are called {source.label!r}. Give each a `label`.")
        source.build()
    return list(unique.values())


def _unique_algorithms(sources: Iterable[AlgorithmSource]) -> list[AlgorithmSource]:
    listed = list(sources)
    seen: set[str] = set()
    for source in listed:
        for name in seen & {source.label, source.column}:
            raise InputError(
                f"The algorithm {name!r} is listed twice. Remove one, or give it a `label`."
            )
        seen |= {source.label, source.column}
    return listed


def _as_listed(wanted: list[Entry], listed: list[Entry]) -> list[Entry]:
    by_name = {column_of(entry): entry for entry in listed}
    return [by_name.get(entry.name) or by_name.get(column_of(entry), entry) for entry in wanted]
