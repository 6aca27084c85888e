"""An archipelago's arguments, checked. A plan and a problem decide the whole result."""

import hashlib
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.algorithms.registry import get_algorithm
from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError, unknown_name, whole_number
from moead_ad.islands.emigrants import POLICIES
from moead_ad.islands.topology import Edge, Topology, edges_of
from moead_ad.problems.problem import Problem
from moead_ad.search.settings import Settings, resolve_settings
from moead_ad.search.space import checked_initial

# From the study in docs/islands.md. Exchanges speed up the early search but later only make the
# islands alike, so by default each comes at twice the generation of the one before.
ISLANDS, TOPOLOGY, MIGRANTS, EMIGRANTS, FIRST_EXCHANGE = 4, "ring", 20, "spread", 40
MAX_ISLANDS = 1_000
MAX_PAIRS = 200_000_000  # islands × pop_size², since selection keeps tables of all pairs

Options = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class IslandPlan:
    settings: tuple[Settings, ...]  # of each island
    seed: int
    edges: tuple[Edge, ...]
    interval: int | None  # None: the doubling schedule
    migrants: int
    emigrants: str
    initial: Matrix

    @property
    def pop_size(self) -> int:
        return self.settings[0].pop_size

    @property
    def budget(self) -> int:
        """The evaluations of all islands together."""
        return sum(settings.budget for settings in self.settings)

    def island_seed(self, island: int) -> int:
        """The first island has the plan's own seed, so that alone it is a plain search."""
        derived = np.random.SeedSequence(self.seed, spawn_key=(island,)).generate_state(1, "u8")
        return int(derived[0] >> np.uint64(1)) if island else self.seed

    def evals_at(self, island: int, exchange: int) -> int:
        """An island's evaluations at an exchange (from 1), which follows a whole generation."""
        settings = self.settings[island]
        generation = exchange * self.interval if self.interval else FIRST_EXCHANGE << (exchange - 1)
        return settings.pop_size + (generation - 1) * settings.evals_per_generation

    def identity(self) -> dict[str, Any]:
        """All that decides the search, but for the problem, the seed and the budget."""
        return {
            "islands": len(self.settings),
            "pop_size": self.pop_size,
            "topology": hashlib.sha256(repr(self.edges).encode()).hexdigest()[:16],
            "interval": self.interval or f"doubling from {FIRST_EXCHANGE}",
            "migrants": self.migrants,
            "emigrants": self.emigrants,
            "initial": hashlib.sha256(self.initial.tobytes()).hexdigest()[:16],
            "island": {
                str(island): {
                    "algorithm": settings.algorithm,
                    "revision": get_algorithm(settings.algorithm).revision,
                    "options": settings.options,
                }
                for island, settings in enumerate(self.settings)
            },
        }


def plan_islands(
    problem: Problem,
    algorithm: str | Sequence[str] = "moead-ad",
    *,
    seed: int | None = None,
    pop_size: int | None = None,
    generations: int | None = None,
    max_evals: int | None = None,
    options: Options | Sequence[Options] = None,
    initial: ArrayLike | None = None,
    islands: int | None = None,
    topology: Topology = TOPOLOGY,
    interval: int | None = None,
    migrants: int | None = None,
    emigrants: str = EMIGRANTS,
) -> IslandPlan:
    """The arguments are those of `minimize_islands`."""
    if islands is None:
        lists = (given for given in (algorithm, options) if isinstance(given, list | tuple))
        islands = next(map(len, lists), ISLANDS)
    islands = whole_number("islands", islands, 1, MAX_ISLANDS)
    names, choices = _each("algorithm", algorithm, islands), _each("options", options, islands)
    pop_size = resolve_settings(problem, names[0], pop_size=pop_size, options=choices[0]).pop_size
    if islands * pop_size**2 > MAX_PAIRS:
        raise InputError(
            f"{islands} islands of {pop_size:,} need too much memory: islands × pop_size² "
            f"must be at most {MAX_PAIRS:,}. Lower one of them."
        )
    shares = _shares(max_evals, islands, pop_size)
    settings = tuple(
        resolve_settings(
            problem, name, pop_size=pop_size, generations=generations, max_evals=share, options=own
        )
        for name, own, share in zip(names, choices, shares, strict=True)
    )
    known = checked_initial(problem, initial)
    if len(known) > min(island.budget for island in settings):
        raise InputError(
            f"initial has {len(known):,} designs, more than an island's budget. "
            "Raise the budget or give fewer."
        )
    if not isinstance(emigrants, str) or emigrants.lower() not in POLICIES:
        raise unknown_name("choice of emigrants", emigrants, POLICIES)
    migrants = min(MIGRANTS, pop_size) if migrants is None else migrants
    return IslandPlan(
        settings=settings,
        seed=secrets.randbits(32) if seed is None else whole_number("seed", seed, 0),
        edges=edges_of(topology, islands),
        interval=None if interval is None else whole_number("interval", interval, 1),
        migrants=whole_number("migrants", migrants, 0, pop_size),
        emigrants=emigrants.lower(),
        initial=known,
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


def _shares(max_evals: int | None, islands: int, pop_size: int) -> list[int | None]:
    if max_evals is None:
        return [None] * islands
    share, rest = divmod(whole_number("max_evals", max_evals, 1), islands)
    if share < pop_size:
        raise InputError(
            f"max_evals is {max_evals} for all islands together, but their first populations "
            f"alone take {islands * pop_size:,}. Raise it, or lower islands or pop_size."
        )
    return [share + (island < rest) for island in range(islands)]
