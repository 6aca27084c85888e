"""What `moead-ad status` finds out about a study, or about a search by its log or checkpoint."""

import csv
import math
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from moead_ad.errors import InputError
from moead_ad.evaluation.storage.journal import RECORD_SUFFIX, Journal
from moead_ad.evaluation.storage.record import Record
from moead_ad.pulse import SUFFIX, Pulse, front_facts, parsed_pulse, pulse_beside
from moead_ad.tables.paths import home_expanded

from ..store.hidden import describe_hidden, hidden_runs
from ..store.loading import failures_table, runs_table
from ..store.location import open_location, path_of_file_address
from ..store.pulses import read_pulses
from ..store.reader import RUN_BITS, Store, open_store
from .unscored import provisionally_scored

_SCORING_SECONDS = 10.0  # the most that a look at a study spends on provisional scores


@dataclass
class Status:
    kind: str  # "study", "log" or "checkpoint"
    name: str
    done: int
    failed: int  # a search's are among those done, since they use up its budget
    to_do: int | None  # None if no budget is on record
    pulses: Sequence[Pulse]  # of processes at work, and of those that were killed
    core_seconds: float | None
    failures: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    front: dict[str, Any] | None = None  # a search's
    algorithms: dict[str, dict[str, int]] = field(default_factory=dict)  # a study's counts
    runs: pa.Table | None = None  # a study's, with their scores

    def __post_init__(self) -> None:
        self.live = [pulse for pulse in self.pulses if pulse.is_alive]
        self.killed = [pulse for pulse in self.pulses if pulse not in self.live]
        self.noun = "runs" if self.kind == "study" else "evaluations"

    @property
    def together(self) -> Pulse:
        """The workers, rate and time left of all that are at work, such as a study's shards."""
        counting = [pulse for pulse in self.live if pulse.noun == self.noun and not pulse.stage]
        workers = [pulse.workers for pulse in self.live if pulse.workers is not None]
        left = [pulse.seconds_left for pulse in counting if pulse.seconds_left is not None]
        return Pulse(
            noun=self.noun,
            workers=sum(workers) if workers or not self.live else None,
            rate=sum(pulse.rate or 0 for pulse in counting) or None,
            seconds_left=max(left, default=None),
        )


def read_status(place: str, study: str | None = None) -> Status:
    with _as_local_file(place) as path:
        if path is None:
            return _of_study(open_store(place, study), shows_hidden=study is None)
        if study is not None:
            raise InputError(f"{place} is the file of one search. --study goes with a store.")
        beside = pulse_beside(path)  # first, since it is deleted after the last write
        if not path.is_file() or not path.stat().st_size:
            if beside is None:
                raise InputError(f"{place} is empty. Give a store, a log or a checkpoint.")
            return _of_search("checkpoint", path, beside, None)
        with path.open("rb") as file:
            is_checkpoint = file.read(4) == b"PK\3\4"
        return (_of_checkpoint if is_checkpoint else _of_log)(path, beside)


@contextmanager
def _as_local_file(place: str) -> Iterator[Path | None]:
    """None for a store. A file in an object store is copied, with those that belong to it."""
    scheme, is_address, rest = place.partition("://")
    if not is_address or len(scheme) == 1 or scheme.lower() == "file":
        path = home_expanded(path_of_file_address(rest) if scheme.lower() == "file" else place)
        if not path.exists() and not pulse_beside(path):
            raise InputError(f"{place} does not exist. Give a store, a log or a checkpoint.")
        yield None if path.is_dir() else path.resolve()
        return
    open_location(place)  # which refuses a malformed address
    address, mark, query = place.partition("?")
    parent, _, name = address.rpartition("/")
    folder = open_location(parent + mark + query) if name and "/" in rest.split("?")[0] else None
    try:
        is_file = folder is not None and folder.exists(name)
    except OSError:  # opening it as a store says what is wrong
        is_file = False
    if folder is None or not is_file:
        yield None
        return
    with tempfile.TemporaryDirectory() as copies:
        for each in filter(folder.exists, (name + SUFFIX, name + RECORD_SUFFIX, name)):
            Path(copies, each).write_bytes(folder.read(each))
        yield Path(copies, name)


def _of_study(store: Store, shows_hidden: bool) -> Status:
    pulses = read_pulses(store.location)  # first, or a study that ends now would seem cut short
    scored = provisionally_scored(store, _SCORING_SECONDS)
    shown, failures, runs = store.shown, failures_table(store), runs_table(scored or store)
    done = Counter(runs["column"].to_pylist())
    failed = Counter(shown.groups[n].column for n in (store.run_ids(failures) >> RUN_BITS).tolist())
    planned: Counter[str] = Counter()
    for group in shown.groups:
        planned[group.column] += group.runs
    left = planned - done - failed
    own = runs.filter(pc.invert(runs["reused"]))
    wall, cpu, scoring = (
        own[name].fill_null(0).to_numpy() for name in ("seconds", "cpu_seconds", "scoring_seconds")
    )
    status = Status(
        *("study", shown.name, done.total(), failed.total(), left.total(), pulses),
        core_seconds=float(np.maximum(wall + scoring, cpu).sum()),
        failures=failures.drop_columns("key").to_pylist(),
        algorithms={
            name: {"done": done[name], "failed": failed[name], "to_do": left[name]}
            for name in filter(planned.get, shown.columns)
        },
        runs=runs,
    )
    if scored is None:
        status.notes.append("Runs with no known box have no scores yet. A report works them out.")
    elif scored is not store:
        status.notes.append("Scores against the pooled front are provisional until the study ends.")
    if len(versions := runs["code_version"].unique()) > 1:
        status.notes.append(f"The runs come from {len(versions)} versions of the code.")
    if reused := len(runs) - len(own):
        status.notes.append(
            f"{reused:,} runs are reused from a file of scores, and have no fronts."
        )
    if len(names := dict.fromkeys(view.name for view in store.studies)) > 1:
        status.notes.append(f"This shows {', '.join(names)} together. --study NAME shows one.")
    if shows_hidden and (lines := describe_hidden(store, hidden_runs(store), store.settings())):
        heading = "Hidden runs, which come back when their study is run:"
        status.notes.append("\n  ".join([heading, *lines]))
    return status


def _of_search(kind: str, path: Path, beside: Pulse | None, saved: Pulse | None) -> Status:
    latest = max(filter(None, (beside, saved)), key=lambda pulse: pulse.time, default=Pulse())
    if beside and beside.stage and saved:  # it is starting, and has yet to count
        latest = saved
    to_do = None if latest.total is None else max(latest.total - latest.done, 0)
    counts = latest.done, latest.failed, to_do
    pulses, name = [beside] if beside else [], latest.title or path.name
    return Status(kind, name, *counts, pulses, latest.core_seconds, front=latest.front)


def _of_checkpoint(path: Path, beside: Pulse | None) -> Status:
    from moead_ad.driving.checkpoint import read_checkpoint

    checkpoint = read_checkpoint(path)
    assert checkpoint
    if beside and not beside.is_alive and checkpoint.pulse:  # what came after the save is lost
        beside.done, beside.failed = checkpoint.pulse.done, checkpoint.pulse.failed
    status = _of_search("checkpoint", path, beside, checkpoint.pulse)
    if not checkpoint.pulse and not status.live:
        status.done, status.failed = checkpoint.n_evals, checkpoint.n_failed
    return status


def _of_log(path: Path, beside: Pulse | None) -> Status:
    rows, notes = _read_log(path)
    saved = next((parsed_pulse(note["pulse"]) for note in reversed(notes) if "pulse" in note), None)
    status, latest = _of_search("log", path, beside, saved), beside or saved or Pulse()
    causes = Counter(row["failure"] for row in rows if row.get("failure"))
    if latest.total is not None:  # results may be logged before the search has taken them in
        numbers = {(row.get("seed"), row.get("evaluation")) for row in rows}
        own = sum(seed in latest.seeds for seed, _ in numbers)
        status.to_do = max(latest.total - max(status.done, own * bool(beside)), 0)
    status.done, status.failed = len(rows), causes.total()
    status.failures = [{"error": cause, "count": count} for cause, count in causes.most_common()]
    status.front = _front_of(rows, latest.objectives) if latest.objectives else None
    return status


def _read_log(path: Path) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The rows and notes of its record. A CSV alone has no notes, and gives only its failures."""
    if (journal := Journal(path)).path.is_file():
        contents = Record(journal, []).read(lambda rows: rows)  # so all values go by their names
        return contents.kept(), contents.notes
    from moead_ad.evaluation.rows import FAILURE, OWN_COLUMNS

    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        table = csv.DictReader(file)
        try:
            if {*OWN_COLUMNS} <= {*(table.fieldnames or ())}:
                return [{"failure": row[FAILURE]} for row in table], []
        except csv.Error:
            pass
    raise InputError(
        f"{path.name} is no log or checkpoint. Give the --log or --checkpoint of a `moead-ad "
        "solve`, or the --out of a `moead-ad run`."
    )


def _front_of(rows: Iterable[dict[str, Any]], objectives: dict[str, str]) -> dict[str, Any]:
    def number(value: Any) -> float:
        return value if isinstance(value, int | float) else math.nan

    outputs = (row.get("outputs", {}) for row in rows if row.get("feasible", True))
    F = np.array([[number(each.get(name)) for name in objectives] for each in outputs], float)
    F = F.reshape(-1, len(objectives))
    F = F[np.isfinite(F).all(axis=1)]
    is_maximised = [sense == "max" for sense in objectives.values()]
    front = F[moocore.is_nondominated(F, maximise=is_maximised)] if len(F) else F
    return front_facts(front, objectives, is_feasible=bool(len(F)))
