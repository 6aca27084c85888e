"""All that decides one search: its arguments, checked, and with their defaults filled in."""

import hashlib
import json
import secrets
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from moead_ad.algorithms.registry import get_algorithm
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError, unknown_name, whole_number
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem
from moead_ad.search.own.algorithm import OwnAlgorithm, own_algorithm, own_settings
from moead_ad.search.settings import (
    MAX_POP_SIZE,
    UNLIMITED,
    Settings,
    fitted_pop_size,
    most_evaluations,
    resolve_settings,
)
from moead_ad.search.space import checked_initial, design_key
from moead_ad.search.steering import checked_steering, directions_of
from moead_ad.selection.frame import Directions
from moead_ad.selection.weights import default_pop_size

MAX_BATCH_SIZE, MAX_IN_FLIGHT = 100_000, 10_000
MAX_FAILURES = 40  # in a row. By chance that is 1 in 70, if 9 designs in 10 fail


class Evaluated(NamedTuple):
    x: Vector
    outputs: Outputs


@dataclass(frozen=True, eq=False)
class SearchSpec:
    """`search_spec` makes one from a user's arguments."""

    problem: Problem
    settings: Settings
    seed: int
    initial: Matrix = field(default_factory=lambda: np.empty((0, 0)))  # the known designs first
    batch_size: int | None = None
    in_flight: int | None = None
    n_known: int = 0
    known: Sequence[Outputs] = ()  # of the known designs. They are not counted
    spent: Sequence[Evaluated] = ()  # by an earlier form of this search. They are counted
    retried: Sequence[Vector] = ()  # designs that failed then, and are evaluated again
    own: OwnAlgorithm | None = None
    skips_errors: bool = False
    max_failures: int = MAX_FAILURES
    ref_dirs: Matrix | None = None
    aspiration: Vector | None = None  # minimised
    part: Directions | None = None  # of a split archipelago's directions, for one island

    @property
    def directions(self) -> Directions:
        sizes = self.problem.n_obj, self.settings.pop_size
        steering = self.ref_dirs, self.aspiration
        return self.part or directions_of(self.settings.algorithm, *sizes, *steering)

    @property
    def is_steady_state(self) -> bool:
        """Whether it proposes one design at a time, unless it is asked for more."""
        return not self.own and get_algorithm(self.settings.algorithm).steady_state

    @property
    def title(self) -> str:
        return self.own.name if self.own else get_algorithm(self.settings.algorithm).title

    @property
    def specs(self) -> tuple["SearchSpec", ...]:
        """As an archipelago has them, one for each island."""
        return (self,)

    def with_specs(self, specs: Sequence["SearchSpec"]) -> "SearchSpec":
        return specs[0]

    def first_designs(self) -> tuple[Matrix, list[Outputs]]:
        """The designs that come before any of its own, and the outputs that the first have."""
        known, untried = self.initial[: self.n_known], [*self.initial[self.n_known :]]
        earlier = [*(each.x for each in self.spent), *self.retried]
        if untried and earlier:
            keys = set(map(design_key, earlier))
            untried = [x for x in untried if design_key(x) not in keys]
        X = np.array([*known, *earlier, *untried]).reshape(-1, self.problem.n_var)
        return X, [*self.known, *(each.outputs for each in self.spent)]

    def algorithm_identity(self) -> dict[str, Any]:
        name, options = self.settings.algorithm, self.settings.options
        if self.own:  # its options may be any objects, and resuming compares its designs too
            options = json.loads(json.dumps(options, default=_type_name, skipkeys=True))
        revision = None if self.own else get_algorithm(name).revision
        return {"algorithm": name, "revision": revision, "options": options}

    def shared_identity(self) -> dict[str, Any]:
        """The part that all islands share."""
        return self.problem._identity() | {
            "pop_size": self.settings.pop_size,
            "seed": self.seed,
            "batch_size": self.batch_size,
            "in_flight": self.in_flight,
            "known": self.n_known or None,
            "initial": _digest(self.initial),
            "ref_dirs": None if self.ref_dirs is None else _digest(self.ref_dirs),
            "aspiration": None if self.aspiration is None else self.aspiration.tolist(),
        }

    def identity(self) -> dict[str, Any]:
        """What a checkpoint must share with the search that resumes it: all but the budget."""
        return self.problem._identity() | self.algorithm_identity() | self.shared_identity()


def search_spec(
    problem: Problem,
    algorithm: Any = "moead-ad",
    *,
    seed: int | None = None,
    pop_size: int | None = None,
    generations: int | None = None,
    max_evals: int | None = None,
    options: Mapping[str, Any] | None = None,
    initial: Any = None,
    known: Sequence[Evaluated] = (),
    batch_size: int | None = None,
    in_flight: int | None = None,
    on_error: str = "raise",
    max_failures: int = MAX_FAILURES,
    ref_dirs: Any = None,
    aspiration: Any = None,
) -> SearchSpec:
    """The arguments are those of `minimize`, with `initial` and `known` read from their files."""
    own = own_algorithm(algorithm)
    ref_dirs, aspiration = checked_steering(problem, own or algorithm, ref_dirs, aspiration)
    if ref_dirs is not None:
        if pop_size is not None and pop_size != len(ref_dirs):
            raise InputError(
                f"ref_dirs has {len(ref_dirs):,} directions, and so sets the population's size, "
                f"but pop_size is {pop_size!r}. Leave pop_size out."
            )
        pop_size = whole_number("The number of ref_dirs", len(ref_dirs), 2, MAX_POP_SIZE)
    if max_evals is not None:
        max_evals = whole_number("max_evals", max_evals, 1)
    # Known results take the place of evaluations in the first population.
    with_known = max_evals and max_evals + len(known)
    if own:
        settings = own_settings(problem, own, pop_size, generations, with_known, options)
    else:
        settings = resolve_settings(
            problem,
            algorithm,
            pop_size=pop_size,
            generations=generations,
            max_evals=with_known,
            options=options,
        )
        if pop_size is None and with_known and not settings.n_kept:
            _warn_of_few_generations(problem, settings, with_known)
    untried = checked_initial(problem, initial)
    if known:
        most = min(most_evaluations(problem) - len(known), max_evals or UNLIMITED)
        settings = replace(settings, budget=min(settings.budget, most))
        keys = {design_key(each.x) for each in known}
        untried = untried[[design_key(x) not in keys for x in untried]]
    if len(untried) > settings.budget:
        raise InputError(
            f"initial has {len(untried):,} designs, more than the budget of "
            f"{settings.budget:,} evaluations. Raise the budget or give fewer."
        )
    if batch_size is not None:
        batch_size = _checked_batch_size(batch_size, None if own else settings.algorithm)
    if in_flight is not None:
        in_flight = whole_number("in_flight", in_flight, 1, MAX_IN_FLIGHT)
        if batch_size is not None:
            raise InputError("in_flight takes the place of batch_size. Give only one of the two.")
    return SearchSpec(
        problem,
        settings,
        secrets.randbits(32) if seed is None else whole_number("seed", seed, 0),
        np.vstack([*(each.x for each in known), untried]),
        batch_size,
        in_flight,
        n_known=len(known),
        known=[each.outputs for each in known],
        own=own,
        skips_errors=skips_errors(on_error),
        max_failures=whole_number("max_failures", max_failures, 1),
        ref_dirs=ref_dirs,
        aspiration=aspiration,
    )


def island_seed(seed: int, island: int) -> int:
    """The first island has the search's own seed, so that alone it is a plain search."""
    derived = np.random.SeedSequence(seed, spawn_key=(island,)).generate_state(1, "u8")
    return int(derived[0] >> np.uint64(1)) if island else seed


def skips_errors(on_error: Any) -> bool:
    if not isinstance(on_error, str) or on_error.lower() not in ("raise", "skip"):
        raise unknown_name("on_error", on_error, ["raise", "skip"])
    return on_error.lower() == "skip"


def _checked_batch_size(batch_size: Any, algorithm: str | None) -> int:
    size = whole_number("batch_size", batch_size, 1, MAX_BATCH_SIZE)
    learning = get_algorithm(algorithm).learning if algorithm else None
    if learning and size > learning.most_evals // 10:
        raise InputError(
            f"batch_size is {size:,}, but {algorithm} proposes at most "
            f"{learning.most_evals // 10:,} designs at once. Lower it."
        )
    return size


def _warn_of_few_generations(problem: Problem, settings: Settings, budget: int) -> None:
    usual, is_learner = default_pop_size(problem.n_obj), get_algorithm(settings.algorithm).learning
    if not is_learner and usual <= budget <= 2 * usual and budget < most_evaluations(problem):
        warnings.warn(
            f"The first population, {usual} random designs, takes most of the {budget} "
            f"evaluations. Give a pop_size such as {fitted_pop_size(problem, budget)}, or use "
            "moead-ad-plus.",
            stacklevel=1,
        )


def _digest(values: Matrix) -> str:
    return hashlib.sha256(values.tobytes()).hexdigest()[:16]


def _type_name(value: Any) -> str:
    return type(value).__name__
