"""A schedule as the named arrays of a checkpoint."""

from collections import defaultdict

import numpy as np

from moead_ad.driving.checkpoint import Checkpoint
from moead_ad.errors import InputError
from moead_ad.islands.island import Island
from moead_ad.islands.schedule import LOG_COLUMNS, Schedule
from moead_ad.problems.problem import Problem
from moead_ad.search.extras import decoded, encoded
from moead_ad.search.result import solutions
from moead_ad.search.run import Arrays


def snapshot(schedule: Schedule) -> Arrays:
    arrays = {
        "standings": np.array([(i.n_evals, i.reached, i.received) for i in schedule.islands]),
        "log": np.array(schedule.log, np.int64).reshape(-1, len(LOG_COLUMNS)),
        "mail": np.array(list(schedule.mail), np.int64).reshape(-1, 2),
    }
    for index, island in enumerate(schedule.islands):
        arrays |= {f"island-{index}.{name}": array for name, array in (island.state or {}).items()}
    for (exchange, source), sent in schedule.mail.items():
        parts = sent._asdict() | {"extras": encoded(sent.extras)}
        arrays |= {f"mail-{exchange}-{source}.{name}": array for name, array in parts.items()}
    return arrays


def restore(schedule: Schedule, problem: Problem, saved: Checkpoint) -> None:
    """Make a new schedule the saved one."""
    groups: dict[str, Arrays] = defaultdict(dict)
    for key, array in saved.arrays.items():
        group, _, name = key.partition(".")
        groups[group][name] = array
    with saved.restoring():
        standings = zip(schedule.islands, saved.arrays["standings"].tolist(), strict=True)
        for index, (island, counts) in enumerate(standings):
            island.n_evals, island.reached, island.received = counts
            island.state = groups[f"island-{index}"] if island.n_evals else None
            Island(problem, schedule.plan, index, island.state)  # finds damage before any work
        for exchange, source in saved.arrays["mail"].tolist():
            sent = groups[f"mail-{exchange}-{source}"]  # the first release had no G or extras
            if "extras" in sent:
                sent["extras"] = decoded(sent["extras"])
            schedule.mail[exchange, source] = solutions(sent["X"], sent["F"])._replace(**sent)
        schedule.log = [tuple(row) for row in saved.arrays["log"].tolist()]
    _check_budgets(schedule, saved)


def _check_budgets(schedule: Schedule, saved: Checkpoint) -> None:
    """The saved past must be the one that these budgets would have given."""
    for island, settings in zip(schedule.islands, schedule.plan.settings, strict=True):
        if island.n_evals > settings.budget:
            raise InputError(
                f"In the checkpoint {saved.path} an island has made {island.n_evals:,} "
                f"evaluations, more than its budget of {settings.budget:,}. "
                "Raise the budget, or give another path."
            )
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
