"""An archipelago's arguments, checked. A plan decides the whole result."""

import hashlib
import warnings
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np

from moead_ad.algorithms.registry import get_algorithm
from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError, unknown_name, whole_number
from moead_ad.islands.emigrants import POLICIES
from moead_ad.islands.parts import centres_of, divided, touching
from moead_ad.islands.topology import Edge, Topology, edges_of
from moead_ad.problems.problem import Problem
from moead_ad.search.settings import UNLIMITED, SmallBudgetError
from moead_ad.search.spec import SearchSpec, island_seed, search_spec
from moead_ad.search.steering import checked_steering, directions_of, require_directions

ISLANDS, MIGRANTS, EMIGRANTS = 4, 20, "spread"
# The default schedules, by their names in checkpoints and keys. The first two releases doubled.
GROWING, DOUBLING = "growing by a tenth", "doubling from 40"
# In one small part, the paper's 20 let a lucky child take over, and a deceptive problem trap it.
_SPLIT_OPTIONS = {"max_replacements": 8}
MAX_ISLANDS = 1_000
MAX_PAIRS = 200_000_000  # islands × pop_size², since selection keeps tables of all pairs

Options = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class IslandPlan:
    specs: tuple[SearchSpec, ...]  # of each island
    edges: tuple[Edge, ...]
    interval: int | str  # in generations, or a default schedule
    migrants: int
    emigrants: str
    centres: Matrix | None = None  # of the islands' parts, if they are split

    @property
    def budget(self) -> int:
        """The evaluations of all islands together."""
        return sum(spec.settings.budget for spec in self.specs)

    @cached_property
    def targets(self) -> list[list[int]]:
        """By island, those that it sends to."""
        targets: list[list[int]] = [[] for _ in self.specs]
        for source, target in self.edges:
            targets[source].append(target)
        return targets

    def with_specs(self, specs: Sequence[SearchSpec]) -> Self:
        return replace(self, specs=tuple(specs))

    def evals_at(self, island: int, exchange: int) -> int:
        """An island's evaluations at an exchange (from 1), which follows a whole generation."""
        return self.specs[island].settings.evals_at(self.generation_of(exchange))

    def generation_of(self, exchange: int) -> int:
        if isinstance(self.interval, int):
            # Split islands cannot search their parts before they have shared a frame.
            return exchange * self.interval - (self.centres is not None) * (self.interval - 1)
        return _growing(exchange) if self.interval == GROWING else 40 << (exchange - 1)

    def shares_at(self, generation: int) -> list[int]:
        """Each island's evaluations once all have completed this generation, or their budgets."""
        return [min(s.settings.evals_at(generation), s.settings.budget) for s in self.specs]

    def generation_at(self, n_evals: int) -> int:
        """The generations that all islands complete with so many evaluations together."""
        last = max(s.settings.generation_at(min(s.settings.budget, n_evals)) for s in self.specs)
        return bisect_right(range(1, last + 1), n_evals, key=lambda g: sum(self.shares_at(g)))

    def shares_of(self, n_evals: int) -> list[int]:
        """Each island's part of so many evaluations, if the islands go in step."""
        generation = self.generation_at(n_evals)
        shares, ends = self.shares_at(generation), self.shares_at(generation + 1)
        while (left := n_evals - sum(shares)) and shares != ends:
            behind = [index for index, end in enumerate(ends) if shares[index] < end]
            each, rest = divmod(left, len(behind))
            for place, index in enumerate(behind):
                shares[index] = min(shares[index] + each + (place < rest), ends[index])
        return shares

    def identity(self) -> dict[str, Any]:
        """All that decides the search, but for the budget."""
        sizes = [spec.settings.pop_size for spec in self.specs]
        return (
            {
                "islands": len(self.specs),
                "topology": hashlib.sha256(repr(self.edges).encode()).hexdigest()[:16],
                "interval": self.interval,
                "migrants": self.migrants,
                "emigrants": self.emigrants,
                "island": {str(i): spec.algorithm_identity() for i, spec in enumerate(self.specs)},
                "split": self.centres is not None,
            }
            | self.specs[0].shared_identity()
            | {"pop_size": sizes[0] if len({*sizes}) == 1 else sizes}
        )


def plan_islands(
    problem: Problem,
    algorithm: Any = "moead-ad",
    *,
    pop_size: Any = None,
    options: Options | Sequence[Options] = None,
    islands: int | None = None,
    split: bool = False,
    topology: Topology | None = None,
    interval: int | None = None,
    migrants: int | None = None,
    emigrants: str = EMIGRANTS,
    is_doubling: bool = False,
    **shared: Any,
) -> IslandPlan:
    """The arguments are those of `minimize_islands`. The `shared` ones go to `search_spec`."""
    if islands is None:
        lists = (each for each in (algorithm, options, pop_size) if isinstance(each, list | tuple))
        islands = next(map(len, lists), ISLANDS)
    islands = whole_number("islands", islands, 1, MAX_ISLANDS)
    if not isinstance(split, bool | np.bool_):
        raise InputError(f"split must be True or False, not {split!r:.200}.")
    names, choices = _each("algorithm", algorithm, islands), _each("options", options, islands)
    sizes, centres = _each("pop_size", pop_size, islands), None
    if split and (topology is not None or emigrants != EMIGRANTS):
        raise InputError(
            "Split islands exchange the solutions on their borders with those that they touch. "
            f"Leave {'emigrants' if topology is None else 'topology'} out."
        )
    if split:
        specs = _split_specs(problem, names, choices, sizes, shared)
        centres = centres_of([spec.directions for spec in specs])
    else:
        specs = _specs(problem, names, choices, sizes, shared)
    if not isinstance(emigrants, str) or emigrants.lower() not in POLICIES:
        raise unknown_name("choice of emigrants", emigrants, POLICIES)
    if topology is None:
        topology = "ring" if is_doubling else usual_topology(interval)
    least = min(spec.settings.pop_size for spec in specs)
    if migrants is None:
        is_growing = interval is None and not (is_doubling or split)
        migrants = min(max(MIGRANTS, least // 2) if is_growing else MIGRANTS, least)
    schedule = DOUBLING if is_doubling else GROWING
    plan = IslandPlan(
        specs=tuple(specs),
        edges=edges_of(topology, islands) if centres is None else touching(centres),
        interval=schedule if interval is None else whole_number("interval", interval, 1),
        migrants=whole_number("migrants", migrants, 0, least),
        emigrants=emigrants.lower(),
        centres=centres if islands > 1 else None,
    )
    if plan.edges and not is_doubling:
        _warn_if_apart(plan)
    return plan


def usual_topology(interval: int | None) -> str:
    """A program that names an interval keeps the ring of the first releases."""
    return "exponential" if interval is None else "ring"


def _specs(
    problem: Problem, names: list[Any], choices: list[Any], sizes: list[Any], shared: dict[str, Any]
) -> list[SearchSpec]:
    shared, count = dict(shared), len(names)
    max_evals, seed = shared.pop("max_evals", None), shared.pop("seed", None)
    spec_of: Callable[..., SearchSpec] = partial(search_spec, problem, **shared)
    is_even = len({*map(repr, sizes)}) == 1
    sizes = sizes if is_even else [whole_number("pop_size", size, 2) for size in sizes]
    shares = _shares(max_evals, [1] * count if is_even else sizes)
    try:
        # The first algorithm and the smallest share size all the islands, as they would one search.
        share = shares[-1] if is_even else shares[0]
        first = spec_of(names[0], seed=seed, pop_size=sizes[0], max_evals=share, options=choices[0])
        sizes = [first.settings.pop_size] * count if is_even else sizes
        if sum(size * size for size in sizes) > MAX_PAIRS:
            raise InputError(
                f"{count} islands of {max(sizes):,} need too much memory: islands × pop_size² "
                f"must be at most {MAX_PAIRS:,}. Lower one of them."
            )
        specs = [
            spec_of(name, seed=island_seed(first.seed, i), pop_size=size, max_evals=n, options=own)
            for i, (name, own, size, n) in enumerate(
                zip(names, choices, sizes, shares, strict=True)
            )
        ]
    except SmallBudgetError as error:
        needed = count * error.pop_size if is_even else sum(sizes)
        raise InputError(
            f"max_evals is {max_evals} for all islands together, but their first populations "
            f"alone take {needed:,}. Raise it, or lower islands or pop_size."
        ) from None
    return [replace(s, settings=replace(s.settings, n_kept=first.settings.n_kept)) for s in specs]


def _split_specs(
    problem: Problem, names: list[Any], choices: list[Any], sizes: list[Any], shared: dict[str, Any]
) -> list[SearchSpec]:
    for name in names:
        require_directions(name, "split")
    if len(names) == 1:
        return _specs(problem, names, choices, sizes, shared)
    choices = [
        {**_SPLIT_OPTIONS, **(own or {})}
        if get_algorithm(name).has_two_populations and isinstance(own, Mapping | None)
        else own
        for name, own in zip(names, choices, strict=True)
    ]
    steering = shared.get("ref_dirs"), shared.get("aspiration")
    ref_dirs, aspiration = checked_steering(problem, names[0], *steering)
    if ref_dirs is not None and sizes[0] is None:
        whole_number("The number of ref_dirs", len(ref_dirs), 2 * len(names))
        sizes = [*_shares(len(ref_dirs), [1] * len(names))]
    specs = _specs(problem, names, choices, sizes, shared | {"ref_dirs": None})
    sizes = [spec.settings.pop_size for spec in specs]
    if ref_dirs is not None and len(ref_dirs) != sum(sizes):
        raise InputError(
            f"ref_dirs has {len(ref_dirs):,} directions, but the islands have {sum(sizes):,} "
            "members in all. Leave pop_size out."
        )
    name = specs[0].settings.algorithm
    parts = divided(directions_of(name, problem.n_obj, sum(sizes), ref_dirs, aspiration), sizes)
    return [replace(s, part=part, ref_dirs=ref_dirs) for s, part in zip(specs, parts, strict=True)]


def _warn_if_apart(plan: IslandPlan) -> None:
    first = 1 if plan.centres is None else 2  # the first of split islands brings only the frame
    if all(plan.evals_at(i, first) >= s.settings.budget for i, s in enumerate(plan.specs)):
        fix = "Raise the budget, or lower islands, pop_size or interval."
        warnings.warn(
            f"These islands would first exchange after generation {plan.generation_of(first):,}, "
            f"but their budget ends by then, so no migrant helps them. {fix}",
            stacklevel=1,
        )


@cache
def _growing(exchange: int) -> int:
    """Whatever the budget, the last gap is a tenth of it, and a larger one extends the search."""
    generation = 1
    for _ in range(exchange - 1):
        generation += max(1, generation // 10)
    return generation


def _each(name: str, given: Any, islands: int) -> list[Any]:
    if not isinstance(given, list | tuple):
        return [given] * islands
    if len(given) != islands:
        raise InputError(
            f"{name} lists {len(given)} entries for {islands} islands. "
            "Give one for all, or one for each."
        )
    return list(given)


def _shares(total: int | None, weights: list[int]) -> Sequence[int | None]:
    """In proportion to the weights. The first get what is left over."""
    if total is None or total == UNLIMITED:
        return [total] * len(weights)
    total, whole = whole_number("max_evals", total, len(weights)), sum(weights)
    shares = [max(total * weight // whole, 1) for weight in weights]
    rest = total - sum(shares)
    return [share + (island < rest) for island, share in enumerate(shares)]
