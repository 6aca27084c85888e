"""What keys and seeds are made of. A key is the digest of its terms.

A stored run is reused only on an equal key, so the terms hold all that decides a run's fronts,
and nothing else. A term at its default is left out: that is how a later release can add an
option and orphan no run. Changing how a term is written needs an entry in `former_keys.py`.
"""

import inspect
from collections.abc import Mapping
from typing import Any

from moead_ad import get_problem
from moead_ad.algorithms.registry import get_algorithm
from moead_ad.islands.plan import EMIGRANTS, MIGRANTS, usual_topology
from moead_ad.islands.topology import edges_of
from moead_ad.search.constraints import handler
from moead_ad.search.settings import Settings
from moead_ad.variation import discrete

from ..store.measures import digest, revised
from ..usercode.code import UserCode
from ..worker.search import SEEDS
from ..worker.searching import island_plan, study_spec
from ..worker.sources import AlgorithmSource, StudyProblem
from .spec import Spec

Terms = dict[str, Any]
_PROBLEM_DEFAULTS = {n: p.default for n, p in inspect.signature(get_problem).parameters.items()}


def group_terms(
    problem: StudyProblem, algorithm: AlgorithmSource, settings: Settings, spec: Spec
) -> Terms:
    """Of one algorithm on one instance. The scoring box is no part of it."""
    terms: Terms = algorithm_terms(algorithm, settings.options)
    terms["label"] = algorithm.label
    if algorithm.islands:
        resolved = archipelago_identity(problem, algorithm, settings)
        terms["islands"] |= {"migrants": resolved["migrants"], "interval": resolved["interval"]}
        terms["islands"] |= _used(**{k: resolved[k] for k in ("shares_population", "margins")})
        if algorithm.islands.keys() & {"algorithm", "options"}:  # with their revisions
            terms["islands"]["each"] = digest(resolved["island"])[:16]
    return _used(
        problem=problem_terms(problem),
        algorithm=terms,
        pop_size=settings.pop_size,
        max_evals=settings.budget,
        seed=spec.seed,
        save_x=spec.save_x,
        **shared_revisions(problem, algorithm),
        **later_terms(settings, spec.on_error == "skip"),
    )


def shared_revisions(source: StudyProblem, algorithm: AlgorithmSource) -> dict[str, int]:
    """Those of the methods that all built-in algorithms share, where the problem needs them."""
    problem = source.problem
    if algorithm.code:
        return {}
    return _used(
        constraint_handling=handler.REVISION if problem._is_constrained else None,
        discrete_variation=discrete.REVISION if problem._avoids_repeats else None,
    )


def instance_terms(problem: StudyProblem, usual: Settings, spec: Spec) -> Terms:
    """What algorithms must share for their runs to stand in one row of a table."""
    return _used(
        problem=problem_terms(problem),
        protocol=spec.protocol,
        pop_size=usual.pop_size,
        max_evals=usual.budget,
        seed=spec.seed,
    )


def problem_terms(source: StudyProblem) -> Terms:
    named = {"label": source.label, "n_obj": source.n_obj}
    if source.code:
        return named | _code_terms(source.code, source.options)
    options = {k: v for k, v in source.options.items() if v != _PROBLEM_DEFAULTS[k]}
    return named | _used(options=options) | revised(getattr(source.problem, "revision", 1))


def algorithm_terms(source: AlgorithmSource, options: Mapping[str, Any] | None = None) -> Terms:
    """What is the same on every problem, or that with the `options` that one problem comes to."""
    islands = source.islands and _island_terms(**source.islands)
    if source.code:
        return _code_terms(source.code, source.options) | _used(islands=islands)
    definition = get_algorithm(source.name)
    changed = definition.changed_options(options or definition.resolve_options(source.options))
    return _used(name=source.name, options=changed, islands=islands) | revised(definition.revision)


def first_seed(problem: StudyProblem, algorithm: AlgorithmSource, spec: Spec) -> int:
    return int(digest([spec.seed, problem.label, problem.n_obj, algorithm.label]), 16) % SEEDS


def later_terms(settings: Settings, skips_errors: bool) -> Terms:
    return _used(kept=settings.n_kept or None, skips_errors=skips_errors)


def archipelago_identity(
    problem: StudyProblem, algorithm: AlgorithmSource, settings: Settings
) -> Terms:
    """It also checks the islands' arguments."""
    assert algorithm.islands
    with algorithm.entered(problem) as own:
        spec = study_spec(problem.problem, settings, 0, own=own)
        return island_plan(spec, algorithm.islands).identity()


def _code_terms(code: UserCode, options: Mapping[str, Any]) -> Terms:
    return _used(name=str(code), source=code.digest, libraries=code.libraries, options=options)


def _island_terms(
    islands: int,
    topology: Any = None,
    interval: Any = None,
    migrants: Any = MIGRANTS,
    emigrants: Any = EMIGRANTS,
    **later: Any,
) -> Terms:
    topology = usual_topology(interval) if topology is None else topology
    edges, policy = edges_of(topology, islands), str(emigrants).lower()
    return _used(
        count=islands,
        topology=None if edges == edges_of("ring", islands) else digest(edges)[:16],
        interval=interval and int(interval),
        migrants=None if migrants == MIGRANTS else int(migrants),
        emigrants=None if policy == EMIGRANTS else policy,
        **later,
    )


def _used(**terms: Any) -> Terms:
    return {k: v for k, v in terms.items() if v is not None and v is not False and v != {}}
