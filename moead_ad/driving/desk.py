"""The designs that an `Optimizer` has handed out, by id, and the log that brings them back.

Beside the results, its log gets a note of each event that shapes the search: `asked` for a batch,
`issued` for trials, and `split` when a batch comes back in parts. Each says `after` how many of
the search's entries it came, so that the same calls can be made again in the same order.
"""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.evaluation.log import Entry
from moead_ad.evaluation.logbook import Logbook
from moead_ad.evaluation.replay import DivergedError
from moead_ad.problems.outputs import Outputs, split_outputs, stacked_outputs
from moead_ad.search.search import Search
from moead_ad.search.spec import SearchSpec


class Desk:
    def __init__(self, search: Search) -> None:
        self.search = search
        self._logbook: Logbook | None = None
        self.designs: dict[int, Vector] = {}  # all that are open, oldest first
        self.asked: list[int] = []  # those of the latest `ask`
        self.last_id = search.n_evals

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_logbook": self._logbook and self._logbook.path}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(path := state["_logbook"], Path):
            self._logbook = Logbook(path, self.search.problem)
            self._logbook.adopt(self.search.spec, is_told=True, may_restart=False)

    def ask(self, count: int | None, most: int) -> None:
        self.search.fill(count)
        self.asked = self._open(self.search.designs_out(0, most))
        self._note(asked=count, ids=self.asked)

    def issue(self, count: int) -> list[int]:
        ids: list[int] = []
        if count > 0 and not self.asked:
            self._split()  # of a batch that an earlier budget has cut short
        try:
            for _ in range(count):
                self.search.issue(self.last_id + 1)
                ids += self._open(self.search.design_of(self.last_id + 1)[None])
        finally:
            if ids:
                self._note(issued=len(ids), ids=ids)
        return ids

    def tell(self, outputs: Outputs) -> None:
        """The results of all that was asked, in its order."""
        ids, rows = self.asked, split_outputs(outputs)
        if not self.search.batch:
            for trial, row in zip([*ids], rows, strict=True):
                self.complete(trial, row)
            return
        for trial, row in zip(ids, rows, strict=True):
            self._log(trial, self.designs.pop(trial), row)
        self.asked = []
        self.search.tell(outputs)

    def complete(self, trial: int, outputs: Outputs, x: Vector | None = None) -> None:
        if trial in self.asked:
            self._split()
            self.asked.remove(trial)
        asked = self.designs.pop(trial)
        x = None if x is None or np.array_equal(x, asked) else x
        self._log(trial, asked if x is None else x, outputs)
        self.search.complete(trial, outputs, x)

    def _open(self, X: Matrix) -> list[int]:
        ids = [*range(self.last_id + 1, self.last_id + len(X) + 1)]
        self.designs.update(zip(ids, X, strict=True))
        self.last_id += len(X)
        return ids

    def _split(self) -> None:
        if self.search.batch:
            self._note(split=True, ids=[])
            self.search.split_batch(self.asked)

    def _log(self, trial: int, x: Vector, outputs: Outputs) -> None:
        if self._logbook:
            self._logbook.append(self.search.spec.seed, trial, x, outputs)

    def _note(self, ids: list[int], **event: Any) -> None:
        if self._logbook:
            designs = [self.designs[trial].tolist() for trial in ids]
            self._logbook.note(event | {"after": self._logbook.n_own, "ids": ids, "X": designs})

    @classmethod
    def restarted(cls, spec: SearchSpec, logbook: Logbook) -> "Desk":
        """As it was when it last wrote to this log. If the search has changed since, it learns
        from the results instead, and the open trials stay open.
        """
        try:
            return cls._replayed(logbook.adopt(spec, is_told=True), logbook)
        except DivergedError:
            logbook.close()
        logbook = Logbook(logbook.path, spec.problem)
        return cls._replayed(logbook.adopt(spec, has_diverged=True, is_told=True), logbook)

    @classmethod
    def _replayed(cls, spec: SearchSpec, logbook: Logbook) -> "Desk":
        desk, notes = cls(Search(spec)), logbook.notes
        start = next((n for n, note in enumerate(notes) if note is logbook.learnt), 0)
        desk._reopen(notes[:start], logbook.spent_numbers)
        entries = deque(
            (place, entry._replace(outputs=logbook.completed(entry)))
            for place, entry in logbook.unspent
        )
        for note in (note for note in notes[start:] if "ids" in note):
            desk._replay_entries(entries, note["after"])
            desk._repeat(note)
        desk._replay_entries(entries, logbook.n_own)
        desk._logbook = logbook
        return desk

    def _reopen(self, notes: list[dict[str, Any]], completed: set[int]) -> None:
        issued = {i: x for n in notes if "ids" in n for i, x in zip(n["ids"], n["X"], strict=True)}
        self.last_id = max([self.last_id, *issued, *completed])
        problem = self.search.problem
        for trial in sorted(issued.keys() - completed):
            x = np.array(issued[trial], float)
            if len(x) == problem.n_var and ((problem.lower <= x) & (x <= problem.upper)).all():
                self.designs[trial] = x
                self.search.reopen(trial, x)

    def _repeat(self, note: dict[str, Any]) -> None:
        if "split" in note:
            return self._split()
        if "asked" in note:
            self.ask(note["asked"], len(note["ids"]))
        elif "issued" in note:
            self.issue(note["issued"])
        if [self.designs[i].tolist() for i in note["ids"] if i in self.designs] != note["X"]:
            raise DivergedError
        return None

    def _replay_entries(self, entries: deque[tuple[int, Entry]], end: int) -> None:
        """The entries before place `end`."""
        due = []
        while entries and entries[0][0] < end:
            due.append(entries.popleft()[1])
        while due:
            whole = due[: len(self.asked)] if self.search.batch else []
            is_as_asked = [(e.number, e.x.tolist()) for e in whole] == [
                (trial, self.designs[trial].tolist()) for trial in self.asked
            ]
            if whole and is_as_asked:
                self.tell(stacked_outputs([entry.outputs for entry in whole]))
                del due[: len(whole)]
            elif (entry := due.pop(0)).number in self.designs:
                self.complete(entry.number or 0, entry.outputs, entry.x)
            else:
                raise DivergedError
