"""A schedule as the named arrays of a checkpoint."""

from collections import defaultdict

import numpy as np

from moead_ad.driving.checkpoint import Checkpoint
from moead_ad.errors import InputError
from moead_ad.islands.parcels import parcels_of
from moead_ad.islands.schedule import LOG_COLUMNS, Schedule
from moead_ad.search.batch import Arrays
from moead_ad.search.result import joined, restored_solutions


def snapshot(schedule: Schedule) -> Arrays:
    arrays = {
        "standings": np.array([(i.n_evals, i.reached, i.received) for i in schedule.islands]),
        "log": np.array(schedule.log, np.int64).reshape(-1, len(LOG_COLUMNS)),
        "mail": np.array(list(schedule.mail), np.int64).reshape(-1, 2),
    }
    for index, island in enumerate(schedule.islands):
        arrays |= {f"island-{index}.{name}": array for name, array in (island.state or {}).items()}
    for (exchange, source), parcels in schedule.mail.items():
        sent = joined(parcel.opened() for parcel in parcels)
        arrays |= sent.snapshot(f"mail-{exchange}-{source}.")
    if schedule.frames:
        arrays |= schedule.frames.snapshot(min(island.received for island in schedule.islands))
    return arrays


def restore(schedule: Schedule, saved: Checkpoint) -> None:
    """Make a new schedule the saved one."""
    groups: dict[str, Arrays] = defaultdict(dict)
    for key, array in saved.arrays.items():
        group, _, name = key.partition(".")
        groups[group][name] = array
    with saved.restoring():
        standings = zip(schedule.islands, saved.arrays["standings"].tolist(), strict=True)
        for index, (island, counts) in enumerate(standings):
            island.n_evals, island.reached, island.received = counts
            island.state = groups[f"island-{index}"] or None
            if island.n_evals and not island.state:
                raise KeyError(f"island-{index}")
        for exchange, source in saved.arrays["mail"].tolist():
            sent = restored_solutions(groups[f"mail-{exchange}-{source}"], "")
            schedule.mail[exchange, source] = parcels_of(sent, schedule.plan.n_parcels(source))
        if schedule.frames:
            schedule.frames.restore(groups["frames"], groups["fronts"])
        schedule.n_evals = sum(island.n_evals for island in schedule.islands)
        schedule.log = [tuple(row) for row in saved.arrays["log"].tolist()]
    _check_budgets(schedule, saved)


def _check_budgets(schedule: Schedule, saved: Checkpoint) -> None:
    """The saved past must be the one that these budgets would have given."""
    for island, spec in zip(schedule.islands, schedule.plan.specs, strict=True):
        saved.require_budget(island.n_evals, spec)
    expected = {
        (exchange, source, index)
        for index, island in enumerate(schedule.islands)
        for exchange in range(1, island.received + 1)
        for source in schedule.senders(index, exchange)
    }
    if expected != {row[:3] for row in schedule.log}:
        raise InputError(
            f"In the checkpoint {saved.path} some islands went on after others had ended, so "
            "its budget cannot be changed. Use the same budget, or give another path."
        )
