"""An archipelago's arguments, checked. A plan decides the whole result."""

import hashlib
import math
import warnings
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np

from moead_ad.algorithms.registry import algorithm_name, get_algorithm
from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError, unknown_name, whole_number
from moead_ad.islands.emigrants import POLICIES
from moead_ad.islands.parts import centres_of, divided, touching
from moead_ad.islands.topology import Edge, Topology, edges_of
from moead_ad.problems.problem import Problem
from moead_ad.search.settings import UNLIMITED, SmallBudgetError
from moead_ad.search.spec import SearchSpec, island_seed, search_spec
from moead_ad.search.steering import checked_steering, directions_of, require_directions
from moead_ad.selection.weights import default_pop_size

ISLANDS, MIGRANTS, EMIGRANTS = 4, 20, "spread"
# The default schedules, by their names in checkpoints and keys. The first two releases doubled.
GROWING, DOUBLING = "growing by a tenth", "doubling from 40"
# In one small part, the paper's 20 let a lucky child take over, and a deceptive problem trap it.
_SPLIT_OPTIONS = {"max_replacements": 8}
# In a share of one population, the paper's 20 neighbours would be most of an island, or all.
_SHARED_OPTIONS, _LEAST_SHARE = _SPLIT_OPTIONS | {"neighbours": 5}, 12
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
    shares_population: bool = False  # they are split by default, and return what plain ones do
    has_margins: bool = False  # round the frame of split islands
    lag: int = 0  # the exchanges for which migrants and frames are under way

    @property
    def budget(self) -> int:
        """The evaluations of all islands together."""
        return sum(spec.settings.budget for spec in self.specs)

    @property
    def is_one_search(self) -> bool:
        """Whether the result has the algorithm's own sets, and no selection from a merged front."""
        return len(self.specs) == 1 or (self.centres is not None and not self.shares_population)

    @property
    def pop_size(self) -> int:
        """That of the result's populations."""
        if self.shares_population:
            return default_pop_size(self.specs[0].problem.n_obj)
        sizes = [spec.settings.pop_size for spec in self.specs]
        return sum(sizes) if self.is_one_search else max(sizes)

    @cached_property
    def targets(self) -> list[list[int]]:
        """By island, those that it sends to."""
        targets: list[list[int]] = [[] for _ in self.specs]
        for source, target in self.edges:
            targets[source].append(target)
        return targets

    def n_parcels(self, island: int) -> int:
        """A split island chooses emigrants for each target. A plain one sends all the same."""
        return 1 if self.centres is None else len(self.targets[island])

    def with_specs(self, specs: Sequence[SearchSpec]) -> Self:
        return replace(self, specs=tuple(specs))

    def evals_at(self, island: int, exchange: int) -> int:
        """An island's evaluations at an exchange (from 1), which follows a whole generation."""
        return self.specs[island].settings.evals_at(self.generation_of(exchange))

    def reaches(self, island: int, exchange: int) -> bool:
        """Whether an island's budget lasts until an exchange."""
        return exchange <= self._last_exchanges[island]

    @cached_property
    def _last_exchanges(self) -> list[int]:
        def last(island: int) -> int:
            budget, beyond = self.specs[island].settings.budget, 1
            while self.evals_at(island, beyond) <= budget:
                beyond *= 2
            return bisect_right(range(1, beyond), budget, key=partial(self.evals_at, island))

        return [*map(last, range(len(self.specs)))]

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
                "shares_population": self.shares_population,
                "margins": self.has_margins,
                "overlap": bool(self.lag),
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
    split: bool | None = None,
    topology: Topology | None = None,
    interval: int | None = None,
    migrants: int | None = None,
    emigrants: str = EMIGRANTS,
    overlap: bool = False,
    resumed: Mapping[str, Any] | None = None,
    **shared: Any,
) -> IslandPlan:
    """The arguments are those of `minimize_islands`. The `shared` ones go to `search_spec`.

    `resumed` is the identity of a checkpoint, which goes on under the defaults that it began with.
    """
    if islands is None:
        lists = (each for each in (algorithm, options, pop_size) if isinstance(each, list | tuple))
        islands = next(map(len, lists), ISLANDS)
    islands = whole_number("islands", islands, 1, MAX_ISLANDS)
    for name, flag in ("split", False if split is None else split), ("overlap", overlap):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {flag!r:.200}.")
    if not isinstance(emigrants, str) or emigrants.lower() not in POLICIES:
        raise unknown_name("choice of emigrants", emigrants, POLICIES)
    is_routed = topology is not None or emigrants.lower() != EMIGRANTS
    if split and is_routed:
        raise InputError(
            "Split islands exchange the solutions on their borders with those that they touch. "
            f"Leave {'emigrants' if topology is None else 'topology'} out."
        )
    if resumed:
        may_share = bool(resumed.get("shares_population"))
    else:
        may_share = _may_share(algorithm, pop_size=pop_size, interval=interval, **shared)
    shares = may_share and split is None and migrants is None and islands > 1 and not is_routed
    if shares and pop_size is None:
        pop_size = max(math.ceil(default_pop_size(problem.n_obj) / islands), _LEAST_SHARE)
    names, choices = _each("algorithm", algorithm, islands), _each("options", options, islands)
    sizes, centres = _each("pop_size", pop_size, islands), None
    is_doubling = resumed is not None and resumed.get("interval") == DOUBLING
    if topology is None:
        topology = "ring" if is_doubling else usual_topology(interval)
    if split := split or shares:
        defaults = _SHARED_OPTIONS if shares else _SPLIT_OPTIONS
        specs = _split_specs(problem, names, choices, sizes, shared, defaults)
        centres = centres_of([spec.directions for spec in specs])
        # Small islands are easily trapped, so they hear from distant ones too.
        edges = tuple(
            sorted({*touching(centres), *(edges_of(topology, islands) if shares else ())})
        )
        centres = centres if islands > 1 else None
    else:
        specs, edges = _specs(problem, names, choices, sizes, shared), edges_of(topology, islands)
    least = min(spec.settings.pop_size for spec in specs)
    if migrants is None:
        is_growing = interval is None and not (is_doubling or split)
        migrants = min(max(MIGRANTS, least // 2) if is_growing else MIGRANTS, least)
    schedule = DOUBLING if is_doubling else GROWING
    may_widen = not resumed or bool(resumed.get("margins"))
    plan = IslandPlan(
        specs=tuple(specs),
        edges=edges,
        interval=schedule if interval is None else whole_number("interval", interval, 1),
        migrants=whole_number("migrants", migrants, 0, least),
        emigrants=emigrants.lower(),
        centres=centres,
        shares_population=shares,
        has_margins=may_widen and centres is not None and specs[0].aspiration is None,
        lag=int(overlap),
    )
    if plan.edges and not is_doubling:
        _warn_if_apart(plan)
    return plan


def usual_topology(interval: int | None) -> str:
    """A program that names an interval keeps the ring of the first releases."""
    return "exponential" if interval is None else "ring"


def is_default_algorithm(algorithm: Any) -> bool:
    return isinstance(algorithm, str) and algorithm_name(algorithm) == "moead-ad"


def _may_share(algorithm: Any, **given: Any) -> bool:
    """Islands that divide a budget divide the population too. Whole ones would each have a
    fraction of the generations, and no exchange makes up for that.
    """
    shaping = "pop_size", "interval", "generations", "ref_dirs", "aspiration"
    is_unshaped = all(given.get(name) is None for name in shaping)
    is_divided = given.get("max_evals") not in (None, UNLIMITED)
    return is_divided and is_unshaped and is_default_algorithm(algorithm)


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
        # The first island sizes them all.
        first = spec_of(
            names[0], seed=seed, pop_size=sizes[0], max_evals=shares[0], options=choices[0]
        )
        sizes = [first.settings.pop_size] * count if is_even else sizes
        if sum(size * size for size in sizes) > MAX_PAIRS:
            raise InputError(
                f"{count} islands of {max(sizes):,} need too much memory: islands × pop_size² "
                f"must be at most {MAX_PAIRS:,}. Lower one of them."
            )
        specs = [first] + [
            spec_of(name, seed=island_seed(first.seed, i), pop_size=size, max_evals=n, options=own)
            for i, (name, own, size, n) in enumerate(
                zip(names, choices, sizes, shares, strict=True)
            )
            if i
        ]
    except SmallBudgetError as error:
        needed = count * error.pop_size if is_even else sum(sizes)
        raise InputError(
            f"max_evals is {max_evals} for all islands together, but their first populations "
            f"alone take {needed:,}. Raise it, or lower islands or pop_size."
        ) from None
    return [replace(s, settings=replace(s.settings, n_kept=first.settings.n_kept)) for s in specs]


def _split_specs(
    problem: Problem,
    names: list[Any],
    choices: list[Any],
    sizes: list[Any],
    shared: dict[str, Any],
    defaults: dict[str, Any],
) -> list[SearchSpec]:
    for name in names:
        require_directions(name, "split")
    if len(names) == 1:
        return _specs(problem, names, choices, sizes, shared)
    choices = [
        {**defaults, **(own or {})}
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
    # The first exchange of split islands brings only the frame.
    first = plan.lag + (1 if plan.centres is None else 2)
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
