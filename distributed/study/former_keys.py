"""The keys that format 1 gave a study's runs, by which they are recognised and kept."""

import hashlib
from collections.abc import Iterator, Mapping
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from moead_ad.algorithms.registry import get_algorithm

from ..store.measures import digest, revised
from ..store.reader import Store
from ..usercode.code import UserCode
from ..usercode.live import LiveCode
from ..worker.search import SearchTask
from ..worker.sources import AlgorithmSource, StudyProblem
from .keys import Terms, archipelago_identity, later_terms, shared_revisions
from .plan import Plan
from .settings import instance_settings

# Format 1 wrote out these options even at their defaults.
_SHARED = "crossover_probability crossover_eta mutation_probability mutation_eta"
_MOEAD = "neighbours neighbour_probability max_replacements theta"
_MOEAD_AD = f"{_MOEAD} alpha pairing collaboration secondary_criteria"
_OPTIONS = {
    **dict.fromkeys(("moead-ad", "moead-ad-v1", "moead-ad-v2", "moead-ad-v3"), _MOEAD_AD),
    "moead-ad-plus": f"{_MOEAD_AD} archive_generations differential_probability "
    "extreme_mate_probability",
    "moead-pbi": _MOEAD,
    "moead-ipbi": f"{_MOEAD} signed_d1",
    "gwasf-ga": "rho",
    "picea-g": "goals dominance_check outward_margin output",
    "hype": "samples resample reference outward_margin",
    "knea": "knee_rate orient_to_ideal clipped_crossover",
    "nsga-iii": "mating mutated_share remember_extremes extreme_tolerance fallback_at_least_zero",
    "theta-dea": "theta fallback_at_least_zero",
    "two-arch2": "convergence_size min_distance",
}
_ARCHIPELAGO = ("islands", "pop_size", "topology", "interval", "migrants", "emigrants", "initial")


def renamed_keys(plan: Plan, store: Store) -> dict[str, str]:
    """Today's key for each of format 1 that the store holds and that has none yet.

    Format 1 knew less about users' code, so the first study to claim a key keeps it.
    """
    listed = {group.key for study in store.studies for group in study.groups}
    listed |= {group.algorithm_key for study in store.studies for group in study.groups}
    listed |= {instance.key for study in store.studies for instance in study.instances}
    by_key = store.read("runs", ["key", "problem"]).group_by(["key"])
    rows = by_key.aggregate([("problem", "distinct")]).to_pylist()
    problems = {row["key"]: row["problem_distinct"] for row in rows}
    if not (listed or problems):
        return {}
    renamed: dict[str, str] = {}
    for problem, former, key in _pairs(plan):
        # The label of a user's problem, on which its seeds depend, was no part of a key.
        is_held = problems[former] == [problem] if former in problems else former in listed
        if is_held and former not in store.shown.renamed:
            renamed.setdefault(former, key)
    return renamed


def former_group_key(task: SearchTask, seed: int) -> str:
    problem, algorithm, settings = task.problem, task.algorithm, task.settings
    terms = {
        "problem": _problem(problem, problem.options.get("precision", "double")),
        "box": task.measure and task.measure.id,
        "algorithm": _algorithm(algorithm, settings.options) | {"label": algorithm.label},
        "pop_size": settings.pop_size,
        "max_evals": settings.budget,
        "seed": seed,
        "save_x": task.save_x,
        **shared_revisions(problem, algorithm),  # which no run of format 1 has
        **later_terms(settings, task.skips_errors),
    }
    if algorithm.islands:
        identity = archipelago_identity(problem, algorithm, settings)
        terms["archipelago"] = {name: identity[name] for name in _ARCHIPELAGO}
    return digest(terms)


def _pairs(plan: Plan) -> Iterator[tuple[str, str, str]]:
    """(problem, former key, key) for groups, algorithms and instances."""
    spec, instances = plan.spec, {(i.problem, i.n_obj): i for i in plan.view.instances}
    for task, group in zip(plan.tasks, plan.view.groups, strict=True):
        yield group.problem, former_group_key(task, spec.seed), group.key
        yield group.problem, digest(_algorithm(task.algorithm, None)), group.algorithm_key
        if instance := instances.pop(group.instance, None):
            usual = instance_settings(task.problem, spec)
            terms = {
                "problem": _problem(task.problem, "single" if spec.protocol else "double"),
                "box": instance.known and instance.known.id,
                "protocol": spec.protocol,
                "seed": spec.seed,
                "pop_size": usual.pop_size,
                "budget": usual.budget,
            }
            yield group.problem, digest(terms), instance.key


def _problem(source: StudyProblem, precision: str) -> Terms:
    if code := source.code:
        return {
            "name": str(code),
            "n_obj": source.n_obj,
            "options": source.options,
            **_source(code),
        }
    options = source.options | {"precision": precision}
    named = {"name": source.label, "n_obj": source.n_obj, "options": options}
    return named | revised(getattr(source.problem, "revision", 1))


def _algorithm(source: AlgorithmSource, options: Mapping[str, Any] | None) -> Terms:
    if source.code:
        return {"name": source.name, "options": source.options, **_source(source.code)}
    definition = get_algorithm(source.name)
    options = options or definition.resolve_options(source.options)
    written = {name: options[name] for name in f"{_SHARED} {_OPTIONS.get(source.name, '')}".split()}
    return {
        "name": source.name,
        "revision": definition.revision,
        "options": written | definition.changed_options(options),
        **({"islands": source.islands} if source.islands else {}),
    }


def _source(code: UserCode) -> Terms:
    if code.root or isinstance(code, LiveCode):
        return {"source": code.digest}
    file = vars(import_module(code.origin)).get("__file__")
    try:
        version = metadata.version(code.origin.partition(".")[0])
    except metadata.PackageNotFoundError:
        version = ""
    content = hashlib.sha256(Path(file).read_bytes() if file else b"").hexdigest()
    return {
        "source": hashlib.sha256(f"{code.origin}\0{version} {content}".encode()).hexdigest()[:32]
    }
