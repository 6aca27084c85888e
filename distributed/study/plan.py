"""A study, resolved into tasks with their seeds and keys."""

from dataclasses import dataclass, field, replace
from typing import Any

from moead_ad.errors import InputError
from moead_ad.indicators.registry import get_indicator
from moead_ad.paper import protocol
from moead_ad.search.settings import resolve_settings

from ..store.curves import curve_stops
from ..store.measures import Measure, box_measure, digest, front_measure
from ..store.views import Group, InstanceRecord, View, package_versions
from ..worker.search import SearchTask
from ..worker.sources import AlgorithmSource, StudyProblem
from . import keys
from .entries import (
    algorithm_sources,
    problem_sources,
    unique_algorithms,
    unique_problems,
)
from .names import names_of
from .references import Reference, reference_of
from .settings import built_in_settings, checked_own_settings, instance_settings
from .spec import Spec, Study

MAX_RUNS = 1_000_000
MAX_GROUPS = 20_000  # pairs of an instance and an algorithm
MAX_POINTS = 10_000_000  # of all the curves


@dataclass(frozen=True)
class Plan:
    spec: Spec
    tasks: list[SearchTask]
    view: View
    settings: dict[str, keys.Terms] = field(default_factory=dict)  # what each key is made of
    caveats: dict[str, None] = field(default_factory=dict)  # to tell the user, in order
    references: dict[str, Reference] = field(default_factory=dict)  # by an instance's key

    @property
    def n_runs(self) -> int:
        return len(self.tasks) * self.spec.runs


def make_plan(study: Study) -> Plan:
    """Checks everything that can be checked without searching. It compiles nothing."""
    spec = study.spec
    entries = {s: entry for entry in spec.problems for s in problem_sources(entry, study)}
    problems = unique_problems(entries)
    _check_size(len(problems) * len(spec.algorithms), spec.runs, spec.curve)
    algorithms = [algorithm_sources(entry, study.folder) for entry in spec.algorithms]
    plan = Plan(spec, [], View(name=study.name, spec=_written(spec), versions=package_versions()))
    for problem in problems:
        plan.view.instances.append(instance := _instance(problem, spec))
        _add_reference(plan, reference_of(problem, entries[problem], study), instance)
        is_minus = problem.code is None and problem.label.startswith("minus-")
        for algorithm in unique_algorithms(pair[is_minus] for pair in algorithms):
            _add_group(plan, problem, instance, algorithm)
    plan.view.columns = list(dict.fromkeys(group.column for group in plan.view.groups))
    return plan


def _written(spec: Spec) -> dict[str, Any]:
    """The study, for the record."""
    written = spec.model_dump(exclude_defaults=True)
    for entry in written["problems"]:
        if isinstance(entry.get("front"), list):  # references/ has the numbers
            entry["front"] = f"{len(entry['front']):,} points"
    return written | {"runs": spec.runs, "seed": spec.seed}


def _instance(problem: StudyProblem, spec: Spec) -> InstanceRecord:
    return InstanceRecord(
        problem=problem.label,
        n_obj=problem.n_obj,
        key=digest(keys.instance_terms(problem, instance_settings(problem, spec), spec)),
        signs=problem.problem.signs.tolist(),
        known=_known_measure(problem, spec),
        names=names_of(problem.problem),
        indicators=[name for name in spec.indicators if get_indicator(name).needs_front],
    )


def _add_reference(plan: Plan, reference: Reference | None, instance: InstanceRecord) -> None:
    if reference:
        plan.references[instance.key] = reference
        indicators = map(get_indicator, instance.indicators)
        instance.fronts = [front_measure(indicator, reference.name) for indicator in indicators]


def _is_under_protocol(source: StudyProblem, spec: Spec) -> bool:
    return spec.protocol == "paper" and not source.code and protocol.is_its_problem(source.label)


def _known_measure(source: StudyProblem, spec: Spec) -> Measure | None:
    """None if the problem's ideal and nadir are unknown."""
    if _is_under_protocol(source, spec):
        corners = protocol.scoring_box(source.label, source.n_obj)
        return box_measure("paper box", *corners, protocol.REFERENCE_POINT)
    problem = source.problem
    ideal, nadir = source.corners or (problem.ideal, problem.nadir)
    if ideal is None or nadir is None:
        return None
    box = f"{'given' if source.code else 'true'} ideal and nadir"
    return box_measure(box, problem.signs * ideal, problem.signs * nadir, protocol.REFERENCE_POINT)


def _add_group(
    plan: Plan, problem: StudyProblem, instance: InstanceRecord, algorithm: AlgorithmSource
) -> None:
    spec, built_in = plan.spec, None if algorithm.code else algorithm.name
    is_paper, published = _is_under_protocol(problem, spec), {}
    if is_paper:
        problem = replace(problem, options=protocol.problem_options(built_in, problem.label))
    if is_paper and built_in:
        published = protocol.algorithm_options(built_in, problem.label, problem.n_obj)
    if built_in:
        settings = built_in_settings(problem, algorithm, published | algorithm.options, spec)
    else:
        settings, caveat = checked_own_settings(problem, algorithm, spec)
        if caveat:
            plan.caveats[caveat] = None
    follows_paper = (
        is_paper
        and protocol.generations(problem.label, problem.n_obj) is not None
        and algorithm.label == built_in
        and algorithm.islands is None
        and settings == resolve_settings(problem.problem, algorithm.name, options=published)
    )
    terms = keys.group_terms(problem, algorithm, settings, spec)
    reference = plan.references.get(instance.key)
    task = SearchTask(
        problem=problem,
        algorithm=algorithm,
        settings=settings,
        measure=instance.known,
        key=digest(terms),
        first_seed=keys.first_seed(problem, algorithm, spec),
        follows_paper=follows_paper,
        save_x=spec.save_x,
        time_limit=spec.timeout,
        skips_errors=spec.on_error == "skip",
        front=reference.F if reference else None,
        front_measures=instance.fronts,
        stops=curve_stops(settings.budget, spec.curve),
        # A benchmark is quick to search again, but a user's problem may not be.
        keeps_snapshots=instance.is_pooled or problem.code is not None,
    )
    plan.tasks.append(task)
    plan.settings[task.key] = terms
    plan.view.groups.append(
        Group(
            problem=problem.label,
            n_obj=problem.n_obj,
            algorithm=algorithm.label,
            column=algorithm.column,
            runs=spec.runs,
            key=task.key,
            algorithm_key=digest(keys.algorithm_terms(algorithm)),
            follows_paper=follows_paper,
            curve=spec.curve,
            budget=settings.budget if spec.curve else 0,
        )
    )


def _check_size(groups: int, runs: int, curve: int) -> None:
    if groups > MAX_GROUPS or groups * runs > MAX_RUNS:
        raise InputError(
            f"This study has {groups * runs:,} runs, over {groups:,} pairs of an instance and an "
            f"algorithm. The limits are {MAX_RUNS:,} and {MAX_GROUPS:,}. Split it up."
        )
    if groups * runs * curve > MAX_POINTS:
        raise InputError(
            f"This study's curves have {groups * runs * curve:,} points, and the limit is "
            f"{MAX_POINTS:,}. Lower `curve`, or split the study up."
        )
