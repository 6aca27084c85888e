"""Takes runs from a file of scores instead of computing them. They come without fronts."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from moead_ad.errors import InputError

from ..store import schema
from ..store.loading import load_runs
from ..store.reader import RUN_BITS, RunIds
from ..store.scores_file import is_published, read_scores, scores_file
from ..usercode.code import is_reference
from ..worker.search import SearchTask
from .former_keys import former_group_key
from .spec import AlgorithmEntry, Study, read_study

_NEEDED = ("key", "hv")
_NAMES = ("problem", "n_obj", "algorithm", "key")


def with_baselines(study: Study, reuse: object) -> Study:
    """A study of only the user's own algorithms gains those that the published scores hold."""
    own = study.spec.algorithms
    if not is_published(reuse) or not all(is_reference(entry.name) for entry in own):
        return study
    baselines = [*read_study("paper").spec.algorithms, AlgorithmEntry(name="moead-ad-plus")]
    return replace(study, spec=study.spec.model_copy(update={"algorithms": [*baselines, *own]}))


@dataclass(frozen=True)
class Offer:
    """The runs of a file of scores."""

    name: str
    runs: pa.Table

    @classmethod
    def read(cls, source: str | os.PathLike[str]) -> "Offer":
        name = os.fspath(source)
        path = scores_file(name)
        runs = read_scores(path) if path else load_runs(name, original=True)
        if missing := [column for column in _NEEDED if column not in runs.column_names]:
            column = missing[0]
            raise InputError(
                f"{name} has no column {column!r}, so its runs cannot be matched with a study's. "
                "Write the file from load_runs(store, original=True), with all its columns."
            )
        return cls(name, runs.filter(pc.is_finite(runs["hv"])))

    def match(self, tasks: list[SearchTask], seed: int, wanted: RunIds) -> "Match":
        """`wanted` numbers the runs by their task's position."""
        keys = [task.key for task in tasks] + [former_group_key(task, seed) for task in tasks]
        found = pc.index_in(self.runs["key"], pa.array(keys, pa.string()))
        runs, found = self.runs.filter(found.is_valid()), found.drop_null().to_numpy()
        positions = found.astype(np.int64) % len(tasks)
        ids = positions << RUN_BITS | runs["run"].to_numpy()

        def equals(column: str, values: list[str | None]) -> np.ndarray:
            if column not in runs.column_names:
                return np.zeros(len(runs), bool)
            same = pc.equal(runs[column], pa.array(values, pa.string()).take(positions))
            return same.fill_null(False).to_numpy()

        is_same = equals("measure", [t.measure.id if t.measure else None for t in tasks])
        if "measure" not in runs.column_names:  # a benchmark's box follows from its description
            texts = [t.measure.text if t.measure and not t.problem.code else None for t in tasks]
            is_same = equals("scoring", texts)
        is_wanted = np.isin(ids, wanted)
        rows = np.flatnonzero(is_wanted & is_same)
        taken, first = np.unique(ids[rows], return_index=True)
        otherwise = np.setdiff1d(ids[is_wanted], taken)
        return Match(
            self, tasks, taken, runs.take(rows[first]), len(otherwise), np.unique(positions)
        )


@dataclass(frozen=True)
class Match:
    offer: Offer
    tasks: list[SearchTask]
    ids: RunIds
    runs: pa.Table
    n_scored_otherwise: int
    matched: np.ndarray  # the positions of the tasks whose key is in the file

    def notices(self, left: RunIds) -> Iterator[str]:
        """Why some of the runs that are `left` to do were not taken."""
        name = self.offer.name
        if self.n_scored_otherwise:
            yield (
                f"{self.n_scored_otherwise:,} runs in {name} are not reused: they were scored with "
                "another box or reference point, or a pooled one, which needs their fronts."
            )
        offered = self.offer.runs.group_by(["problem", "n_obj", "algorithm"]).aggregate([])
        named = {tuple(cell.values()) for cell in offered.to_pylist()}
        unmatched = np.setdiff1d(left >> RUN_BITS, self.matched)
        changed = [
            task
            for task in (self.tasks[position] for position in unmatched)
            if (task.problem.label, task.problem.n_obj, task.algorithm.label) in named
        ]
        if changed:
            first, more = changed[0], f" and {len(changed) - 1:,} more" if changed[1:] else ""
            yield (
                f"{name} has {first.algorithm.label} on {first.problem.label} "
                f"(m = {first.problem.n_obj}){more} under other settings or code, so those runs "
                f"are not reused. There, {' and '.join(self._differences(first))}."
            )
        if n_absent := np.isin(left >> RUN_BITS, self.matched).sum() - self.n_scored_otherwise:
            yield f"{name} lacks {n_absent:,} runs of the cells that it has, so they are computed."

    def _differences(self, task: SearchTask) -> list[str]:
        """A key is only a digest, so these are read from the other columns."""
        is_cell = (pc.field("problem") == task.problem.label) & (
            pc.field("n_obj") == task.problem.n_obj
        )
        runs = self.offer.runs.filter(is_cell & (pc.field("algorithm") == task.algorithm.label))
        theirs = runs.slice(0, 1).to_pylist()[0]
        ours = {"pop_size": task.settings.pop_size, "n_evals": task.settings.budget}
        found = [
            f"{name} is {theirs[name]:,}, not {value:,}"
            for name, value in ours.items()
            if theirs.get(name) not in (None, value)
        ]
        if theirs.get("seed") not in (None, task.seed(theirs["run"])):
            found.append("the study's seed is another")
        if task.save_x:
            found.append("save_x may be off")
        if theirs.get("follows_paper") and not task.follows_paper and not found:
            found.append('the options are those of protocol = "paper", and these are not')
        return found or ["the options, the code or the release are others"]

    def rows(self) -> dict[str, pa.RecordBatch]:
        """For the store, by folder."""
        positions = self.ids >> RUN_BITS

        def per_run(values: list[Any]) -> pa.Array:
            return pa.array(values).take(positions)

        tasks, runs = self.tasks, self.runs
        seeds = [
            tasks[p].seed(run) for p, run in zip(positions, runs["run"].to_pylist(), strict=True)
        ]
        columns = {name: per_run([task.cell(0)[name] for task in tasks]) for name in _NAMES} | {
            "seed": pa.array(seeds, pa.int64()),
            "pop_size": per_run([task.settings.pop_size for task in tasks]),
            "follows_paper": per_run([task.follows_paper for task in tasks]),
            "scoring": per_run([task.measure and task.measure.text for task in tasks]),
            "measure": per_run([task.measure and task.measure.id for task in tasks]),
            "reused": pa.repeat(True, len(positions)),
        }
        for name, values in columns.items():
            runs = schema.with_column(runs, name, values)
        scores = schema.conform(runs, schema.RUNS, ["key", "run", *schema.HV_COLUMNS])
        scores = scores.rename_columns(schema.HV_COLUMNS).append_column("measure", runs["measure"])
        tables = {"runs": runs, "scores": scores}
        return {
            folder: schema.conform(table, schema.BY_FOLDER[folder]).combine_chunks().to_batches()[0]
            for folder, table in tables.items()
        }
