"""Which entries of a log belong to a search, and what it does with them.

The entries with a search's seed, or with those of its islands, are its own. An unchanged search
replays them. One that has changed starts again, with all of them as `spent`. A note in the log
says so, and lets the same call find the same start, and replay from there.

| note | meaning |
|---|---|
| `learnt` | the search with this digest started from so many of its entries |
| `void` | among its first `before` entries, an island's failures from this number on do not count |
"""

import hashlib
import json
import warnings
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.evaluation.log import Entry, Log
from moead_ad.evaluation.replay import Replay, Write
from moead_ad.evaluation.rows import SEED, as_row
from moead_ad.problems.outputs import Outputs, failure
from moead_ad.problems.problem import Problem
from moead_ad.search.constraints.screen import Guard
from moead_ad.search.space import design_key
from moead_ad.search.spec import Evaluated, SearchSpec, island_seed

_PLAIN_SEEDS = 2**32  # a seed that is drawn is below this, and an island's nearly never
_MOST_ROOTS, _SPARE_ISLANDS = 20, 64


class LoggedPlan(Protocol):
    """A `SearchSpec`, or the plan of an archipelago."""

    @property
    def specs(self) -> tuple[SearchSpec, ...]: ...

    def with_specs(self, specs: Sequence[SearchSpec]) -> Self: ...

    def identity(self) -> dict[str, Any]: ...


AnyPlan = TypeVar("AnyPlan", bound=LoggedPlan)


class Logbook:
    """Nothing is written before `adopt`."""

    def __init__(self, path: Path, problem: Problem) -> None:
        self.path, self._problem, self._log = path, problem, Log(path, problem)
        self.seed = 0
        self.notes: list[dict[str, Any]] = []  # of this search
        self.n_own = 0  # its entries so far, void ones included
        self.learnt: dict[str, Any] | None = None  # the note of the start that it takes
        self.is_restarted = False  # that note is new
        self.has_other_constraints = False  # some of its entries had more or fewer than today's
        self.unspent: list[tuple[int, Entry]] = []  # its later entries, with their places
        self.spent_numbers: set[int] = set()  # of the entries before those
        self._replays: dict[int, Replay] = {}

    @property
    def last_seed(self) -> int | None:
        """That of the search that wrote last, which is not its islands'."""
        seeds = [*dict.fromkeys(e.seed for e in reversed(self._log.entries) if e.seed is not None)]
        if not seeds:
            return next((note["seed"] for note in reversed(self._log.notes)), None)
        roots = sorted(seeds[1:], key=lambda seed: seed >= _PLAIN_SEEDS)[:_MOST_ROOTS]
        is_derived = seeds[0] >= _PLAIN_SEEDS
        return next((r for r in roots if is_derived and seeds[0] in _family(r, seeds)), seeds[0])

    def take_known(self, count: int | None) -> list[dict[str, Any]]:
        """Remove the first `count` entries, or all, and return them as rows."""
        taken = self._log.entries[:count]
        del self._log.entries[:count]
        return [as_row(self._problem, e.x, e.outputs) | {SEED: e.seed} for e in taken]

    def adopt(
        self,
        plan: AnyPlan,
        has_diverged: bool = False,
        retries_failed: bool = False,
        n_saved: int = 0,
        is_told: bool = False,
        may_restart: bool = True,
    ) -> AnyPlan:
        """The plan, with the entries that it has spent already.

        A search whose checkpoint holds more evaluations than the log, `n_saved`, never starts
        again. Where results are told, no failure is void.
        """
        specs, entries, self.seed = plan.specs, self._log.entries, plan.specs[0].seed
        self.notes = [note for note in self._log.notes if note.get("seed") == self.seed]
        self._claim_typed_rows(entries)
        family = _family(self.seed, [*{e.seed for e in entries if e.seed is not None}])
        family |= {spec.seed for spec in specs}
        own = [e for e in entries if e.seed in family and e.number]
        others = _by_design(self._log, [e for e in entries if e.seed not in family or not e.number])
        entries.clear()
        self.n_own, may_restart = len(own), may_restart and len(own) >= n_saved
        self._log.open()
        valid = [*enumerate(own)] if is_told else self._valid(own)
        retries_failed = (
            retries_failed and may_restart and any(e.outputs.has_failed for _, e in valid)
        )
        if retries_failed:
            self.void({seed: 0 for seed in {e.seed for _, e in valid} if seed is not None})
            valid = self._valid(own)
        digest = _digest(plan)
        self.learnt = next((n for n in reversed(self.notes) if n.get("search") == digest), None)
        spent, retried = self._split(own, valid)
        if may_restart and (has_diverged or retries_failed or self._is_misfit(specs, spent)):
            self.learnt = {"search": digest, "learnt": len(own), "retried": retries_failed}
            self.note(self.learnt)
            self.is_restarted = True
            spent, retried = self._split(own, valid)
            if not retries_failed and spent:
                warnings.warn(
                    f"This search differs from the one with the same seed in {self.path}. It "
                    f"learns from those {len(spent):,} evaluations, and counts them as spent. For "
                    "a fresh search, give another seed or another log.",
                    stacklevel=1,
                )
        specs = self._shared(specs, spent, retried)
        self._make_replays(specs, others, may_restart)
        return plan.with_specs(specs)

    def log_of(self, spec: SearchSpec) -> tuple[Replay, Write]:
        return self._replays[spec.seed], partial(self.append, spec.seed)

    def completed(self, entry: Entry) -> Outputs:
        then, now = entry.outputs, self._log.completed(entry)
        self.has_other_constraints |= (now.G.size, now.H.size) != (then.G.size, then.H.size)
        return now

    def append(self, seed: int, number: int, x: Vector, outputs: Outputs) -> None:
        self._log.append(seed, number, x, outputs)
        self.n_own += 1

    def note(self, note: dict[str, Any]) -> None:
        self.notes.append(note)
        self._log.note({"seed": self.seed} | note)

    def void(self, first_numbers: dict[int, int]) -> None:
        """By island's seed: from which number on the failures so far were not their designs'."""
        for island, number in first_numbers.items():
            self.note({"void": number, "island": island, "before": self.n_own})

    def close(self) -> None:
        self._log.close()

    def _claim_typed_rows(self, entries: list[Entry]) -> None:
        """A row with no seed is this search's if its number is the id of an open trial."""
        open_ids = {trial for note in self.notes for trial in note.get("ids", ())}
        open_ids -= {entry.number for entry in entries if entry.seed == self.seed}
        for place, entry in enumerate(entries):
            if entry.seed is None and entry.number in open_ids:
                entries[place] = entry._replace(seed=self.seed)

    def _valid(self, own: list[Entry]) -> list[tuple[int, Entry]]:
        voids = defaultdict(list)
        for note in self.notes:
            if "void" in note:
                voids[note["island"]].append((note["before"], note["void"]))
        first = _end_of_false_starts(own)
        return [
            (place, entry)
            for place, entry in enumerate(own[first:], first)
            if entry.seed not in voids
            or not any(place < before and entry.number >= n for before, n in voids[entry.seed])
            or not entry.outputs.has_failed
        ]

    def _split(
        self, own: list[Entry], valid: list[tuple[int, Entry]]
    ) -> tuple[list[Entry], list[Vector]]:
        """Sets `unspent`. Returns the spent entries, and the failed designs to make again."""
        count = self.learnt["learnt"] if self.learnt else 0
        self.unspent = [(place, entry) for place, entry in valid if place >= count]
        spent = [entry for place, entry in valid if place < count]
        self.spent_numbers = {entry.number or 0 for entry in spent}
        if not (self.learnt and self.learnt["retried"]):
            return spent, []
        made = {design_key(entry.x) for entry in spent}
        return spent, [
            *{k: e.x for e in own[:count] if (k := design_key(e.x)) not in made}.values()
        ]

    def _is_misfit(self, specs: Sequence[SearchSpec], spent: list[Entry]) -> bool:
        """Whether a replay would pass over some entries, and pay for others in their place."""
        numbers = defaultdict(list)
        for _, entry in self.unspent:
            numbers[entry.seed].append(entry.number or 0)
        if numbers.keys() - {spec.seed for spec in specs}:
            return True
        rooms = []
        for spec, share in zip(specs, _shares(specs, spent), strict=True):
            if min(numbers[spec.seed], default=len(share) + 1) <= len(share):
                return True
            rooms.append(spec.settings.budget - max(numbers[spec.seed], default=len(share)))
        return min(rooms) < 0 < max(rooms)

    def _shared(
        self, specs: Sequence[SearchSpec], spent: list[Entry], retried: list[Vector]
    ) -> tuple[SearchSpec, ...]:
        """The designs to make again go to the islands that have budget left."""
        shared = []
        for spec, share in zip(specs, _shares(specs, spent), strict=True):
            room = max(spec.settings.budget - len(share), 0)
            evaluated = _prechecked(spec, [Evaluated(e.x, self.completed(e)) for e in share])
            shared.append(replace(spec, spent=evaluated, retried=retried[:room]))
            retried = retried[room:]
        return tuple(shared)

    def _make_replays(
        self, specs: Sequence[SearchSpec], others: dict[bytes, deque[Outputs]], is_strict: bool
    ) -> None:
        own: dict[Any, dict[Any, Entry]] = {spec.seed: {} for spec in specs}
        former: dict[Any, dict[Any, list[Entry]]] = {spec.seed: {} for spec in specs}
        for _, entry in self.unspent:
            if (numbered := own.get(entry.seed)) is None:
                continue
            if earlier := numbered.get(entry.number):
                former[entry.seed].setdefault(entry.number, []).append(earlier)
            now = self.completed(entry)
            numbered[entry.number] = entry if now is entry.outputs else entry._replace(outputs=now)
        for spec in specs:
            seed, is_full = spec.seed, max(own[spec.seed], default=0) > spec.settings.budget
            self._replays[seed] = Replay(own[seed], former[seed], others, is_strict, is_full)


def _prechecked(spec: SearchSpec, spent: list[Evaluated]) -> list[Evaluated]:
    """The precheck may be newer than they are."""
    problem = spec.problem
    if not (problem.precheck and spent):
        return spent
    values = Guard(spec.skips_errors)(problem._prechecked, np.array([each.x for each in spent]))
    rejected = failure(problem.n_obj, "It fails the precheck.")
    return [
        each if passes.all() else each._replace(outputs=rejected)
        for each, passes in zip(spent, values <= 0, strict=True)
    ]


def _family(seed: int, logged: list[int]) -> set[int]:
    """The seeds of a search and of as many of its islands as may be among those `logged`."""
    has_islands = any(each >= _PLAIN_SEEDS and each != seed for each in logged)
    count = 2 * len(logged) + _SPARE_ISLANDS if has_islands else 1
    return {island_seed(seed, island) for island in range(count)}


def _digest(plan: LoggedPlan) -> str:
    """The islands' budgets decide how they share the entries."""
    budgets = [spec.settings.budget for spec in plan.specs] if len(plan.specs) > 1 else None
    return hashlib.sha256(json.dumps([plan.identity(), budgets]).encode()).hexdigest()[:16]


def _by_design(log: Log, entries: list[Entry]) -> dict[bytes, deque[Outputs]]:
    """Another search's failures may have been no fault of their designs, if all of them failed."""
    found: dict[bytes, deque[Outputs]] = defaultdict(deque)
    for entry in entries[_end_of_false_starts(entries) :]:
        found[design_key(entry.x)].append(log.completed(entry))
    return dict(found)


def _shares(specs: Sequence[SearchSpec], spent: list[Entry]) -> list[list[Entry]]:
    """Each island keeps its own as far as its budget goes. The rest go where there is room."""
    shares: dict[int | None, list[Entry]] = {spec.seed: [] for spec in specs}
    budgets: dict[int | None, int] = {spec.seed: spec.settings.budget for spec in specs}
    rest: list[Entry] = []
    for entry in spent:
        has_room = len(shares.get(entry.seed, ())) < budgets.get(entry.seed, 0)
        (shares[entry.seed] if has_room else rest).append(entry)
    for entry in rest:
        shares[max(shares, key=lambda seed: budgets[seed] - len(shares[seed]))].append(entry)
    return [*shares.values()]


def _end_of_false_starts(entries: list[Entry]) -> int:
    """The rows of attempts in which all failed. The cause was probably not in the designs."""
    start = 0
    issued: set[tuple[int | None, int | None]] = set()
    for row, (seed, number, _, outputs) in enumerate(entries):
        if (seed, number) in issued:  # a new attempt
            start, issued = row, set()
        if not outputs.has_failed:
            return start
        issued.add((seed, number))
    return len(entries)
