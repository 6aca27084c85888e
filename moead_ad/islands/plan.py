"""An archipelago's arguments, checked. A plan decides the whole result."""

import hashlib
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from moead_ad.errors import InputError, unknown_name, whole_number
from moead_ad.islands.emigrants import POLICIES
from moead_ad.islands.topology import Edge, Topology, edges_of
from moead_ad.problems.problem import Problem
from moead_ad.search.settings import UNLIMITED, SmallBudgetError
from moead_ad.search.spec import SearchSpec, island_seed, search_spec

# From the study in docs/islands.md. Exchanges speed up the early search but later only make the
# islands alike, so by default each comes at twice the generation of the one before.
ISLANDS, TOPOLOGY, MIGRANTS, EMIGRANTS, FIRST_EXCHANGE = 4, "ring", 20, "spread", 40
MAX_ISLANDS = 1_000
MAX_PAIRS = 200_000_000  # islands × pop_size², since selection keeps tables of all pairs

Options = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class IslandPlan:
    specs: tuple[SearchSpec, ...]  # of each island
    edges: tuple[Edge, ...]
    interval: int | None  # None: the doubling schedule
    migrants: int
    emigrants: str

    @property
    def budget(self) -> int:
        """The evaluations of all islands together."""
        return sum(spec.settings.budget for spec in self.specs)

    def with_specs(self, specs: Sequence[SearchSpec]) -> Self:
        return replace(self, specs=tuple(specs))

    def evals_at(self, island: int, exchange: int) -> int:
        """An island's evaluations at an exchange (from 1), which follows a whole generation."""
        generation = exchange * self.interval if self.interval else FIRST_EXCHANGE << (exchange - 1)
        return self.specs[island].settings.evals_at(generation)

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
        return {
            "islands": len(self.specs),
            "topology": hashlib.sha256(repr(self.edges).encode()).hexdigest()[:16],
            "interval": self.interval or f"doubling from {FIRST_EXCHANGE}",
            "migrants": self.migrants,
            "emigrants": self.emigrants,
            "island": {str(i): spec.algorithm_identity() for i, spec in enumerate(self.specs)},
        } | self.specs[0].shared_identity()


def plan_islands(
    problem: Problem,
    algorithm: Any = "moead-ad",
    *,
    pop_size: int | None = None,
    max_evals: int | None = None,
    options: Options | Sequence[Options] = None,
    islands: int | None = None,
    topology: Topology = TOPOLOGY,
    interval: int | None = None,
    migrants: int | None = None,
    emigrants: str = EMIGRANTS,
    seed: int | None = None,
    **shared: Any,
) -> IslandPlan:
    """The arguments are those of `minimize_islands`. The `shared` ones go to `search_spec`."""
    if islands is None:
        lists = (given for given in (algorithm, options) if isinstance(given, list | tuple))
        islands = next(map(len, lists), ISLANDS)
    islands = whole_number("islands", islands, 1, MAX_ISLANDS)
    names, choices = _each("algorithm", algorithm, islands), _each("options", options, islands)
    shares = _shares(max_evals, islands)
    spec_of: Callable[..., SearchSpec] = partial(search_spec, problem, **shared)
    try:
        # The first algorithm and the smallest share size all the islands, as they would one search.
        first = spec_of(
            names[0], seed=seed, pop_size=pop_size, max_evals=shares[-1], options=choices[0]
        )
        pop_size, n_kept = first.settings.pop_size, first.settings.n_kept
        if islands * pop_size**2 > MAX_PAIRS:
            raise InputError(
                f"{islands} islands of {pop_size:,} need too much memory: islands × pop_size² "
                f"must be at most {MAX_PAIRS:,}. Lower one of them."
            )
        specs = [
            spec_of(name, seed=0, pop_size=pop_size, max_evals=share, options=own)
            for name, own, share in zip(names, choices, shares, strict=True)
        ]
    except SmallBudgetError as error:
        raise InputError(
            f"max_evals is {max_evals} for all islands together, but their first populations "
            f"alone take {islands * error.pop_size:,}. Raise it, or lower islands or pop_size."
        ) from None
    if not isinstance(emigrants, str) or emigrants.lower() not in POLICIES:
        raise unknown_name("choice of emigrants", emigrants, POLICIES)
    migrants = min(MIGRANTS, pop_size) if migrants is None else migrants
    return IslandPlan(
        specs=tuple(
            replace(s, seed=island_seed(first.seed, i), settings=replace(s.settings, n_kept=n_kept))
            for i, s in enumerate(specs)
        ),
        edges=edges_of(topology, islands),
        interval=None if interval is None else whole_number("interval", interval, 1),
        migrants=whole_number("migrants", migrants, 0, pop_size),
        emigrants=emigrants.lower(),
    )


def _each(name: str, given: Any, islands: int) -> list[Any]:
    if not isinstance(given, list | tuple):
        return [given] * islands
    if len(given) != islands:
        raise InputError(
            f"{name} lists {len(given)} entries for {islands} islands. "
            "Give one for all, or one for each."
        )
    return list(given)


def _shares(max_evals: int | None, islands: int) -> Sequence[int | None]:
    if max_evals is None or max_evals == UNLIMITED:
        return [max_evals] * islands
    share, rest = divmod(whole_number("max_evals", max_evals, islands), islands)
    return [share + (island < rest) for island in range(islands)]
