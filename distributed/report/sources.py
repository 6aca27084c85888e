"""What a report is made from: a store, or one Parquet file of per-run scores."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from moead_ad.errors import InputError

from ..store.hidden import describe_hidden, hidden_runs
from ..store.loading import Cell, curves_table, failures_table, populations_of, runs_table
from ..store.migration import is_format_1
from ..store.pulses import read_pulses
from ..store.reader import Store, open_store
from ..store.scores_file import holds_published, read_scores, scores_file
from ..study.unscored import provisionally_scored
from .names import PAPER_COLUMNS, VARIANTS

PopulationLoader = Callable[[Sequence[Cell]], Mapping[Cell, Mapping[str, np.ndarray]]]


@dataclass(frozen=True)
class Source:
    name: str
    runs: pa.Table
    provenance: Mapping[str, Any] = field(default_factory=dict)
    failures: Sequence[Mapping[str, Any]] = ()
    load_populations: PopulationLoader | None = None  # None where only scores are kept
    damage: Sequence[str] = ()  # the store's warnings about files that it could not read
    hidden: Sequence[str] = ()  # the runs that the store holds but does not show
    predates_protocol: bool = False  # its runs were made under the first release's protocol
    curves: pa.Table | None = None
    indicator: str | None = None  # the first that its study lists
    pooled_fronts: Collection[tuple[str, int]] = ()  # the instances scored against one
    objectives: Mapping[tuple[str, int], Sequence[str]] = field(default_factory=dict)  # by instance
    usual_columns: Sequence[str] = ()  # those to report unless others are chosen; none for all
    is_running: bool = False
    is_provisional: bool = False  # its pooled scores were worked out for this report


def open_source(results: str, study: str | None = None) -> Source:
    if path := scores_file(results):
        if study is not None:
            raise InputError(f"{path} is one table of scores. --study goes with a store.")
        runs = read_scores(path)
        usual = (*PAPER_COLUMNS, *VARIANTS) if holds_published(path) else ()
        is_early = "measure" not in runs.column_names
        return Source(path.name, runs, predates_protocol=is_early, usual_columns=usual)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        stored = open_store(results, study)
        is_running = any(pulse.is_alive for pulse in read_pulses(stored.location))
        store = provisionally_scored(stored) or stored
        runs, failures = runs_table(store, every_column=True), failures_table(store)
        curves = curves_table(store) if any(group.curve for group in store.shown.groups) else None
        settings = store.settings()
        hidden = [] if study else describe_hidden(store, hidden_runs(store), settings)
    return Source(
        store.shown.name,
        runs,
        _provenance(store, settings),
        failures.to_pylist(),
        partial(populations_of, store),
        list(dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning)),
        hidden,
        any(is_format_1(settings.get(key, {})) for key in store.shown.keys),
        curves=curves,
        is_running=is_running,
        is_provisional=store is not stored,
        indicator=store.shown.spec.get("indicators", [None])[0],
        objectives={
            (i.problem, i.n_obj): i.names.objectives for i in store.shown.instances if i.names
        },
        pooled_fronts={
            (instance.problem, instance.n_obj)
            for instance in store.shown.instances
            if instance.pools_front and not store.shown.scoring_of(instance).fronts
        },
    )


def _provenance(store: Store, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What was asked for, when, and with which packages."""
    shown = store.shown
    return {
        **shown.model_dump(include={"format", "name", "spec", "versions", "columns"}),
        "created": store.views[0].time.isoformat(timespec="seconds"),
        "updated": store.views[-1].time.isoformat(timespec="seconds"),
        "runs": max(group.runs for group in shown.groups),
        "instances": [[instance.problem, instance.n_obj] for instance in shown.instances],
        "groups": [
            group.model_dump(exclude_defaults=True) | {"settings": settings.get(group.key)}
            for group in shown.groups
        ],
    }
