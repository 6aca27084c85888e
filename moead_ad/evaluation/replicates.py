"""Several measurements of one design, as one."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from moead_ad.problems.outputs import Outputs


def has_succeeded(outputs: Outputs) -> bool:
    has_gaps = np.isnan(outputs.G).any() or np.isnan(outputs.H).any()
    return bool(np.isfinite(outputs.F).all() and not has_gaps)


def differ(replicates: Sequence[Outputs]) -> bool:
    """Copies of one row, as in a result and its log, are no repeated measurements."""
    successes = list(filter(has_succeeded, replicates))
    if 0 < len(successes) < len(replicates):
        return True
    measured = _with_most_constraints(successes)
    values = {np.hstack([each.G, each.H]).tobytes() for each in measured}
    return len(values) > 1 or len({each.F.tobytes() for each in successes}) > 1


def averaged(replicates: Sequence[Outputs]) -> Outputs:
    """The mean of those that succeeded, whatever their order. If none did, the last."""
    successes = list(filter(has_succeeded, replicates))
    if len(successes) < 2:
        return (successes or replicates)[-1]
    measured = _with_most_constraints(successes)
    records = [each.extras[0] or {} for each in successes if each.extras]
    extras = {}
    for name in dict.fromkeys(name for record in records for name in record):
        values = [record[name] for record in records if name in record]
        is_amount = all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in values)
        extras[name] = float(_mean(values)) if is_amount and len(set(values)) > 1 else values[-1]
    return Outputs(
        _mean([each.F for each in successes]),
        _mean([each.G for each in measured]),
        _mean([each.H for each in measured]),
        [extras] if extras else (),
    )


def _with_most_constraints(successes: list[Outputs]) -> list[Outputs]:
    """A row of a front file may have a verdict in place of the values."""
    most = max(((each.G.size, each.H.size) for each in successes), default=None)
    return [each for each in successes if (each.G.size, each.H.size) == most]


def _mean(values: Sequence[Any]) -> Any:
    """Sorted, since a sum's last digit depends on the order. Equal values keep their bits."""
    ordered = np.sort(np.array(values, float), axis=0)
    with np.errstate(invalid="ignore"):  # of infinities with both signs
        mean = np.clip((ordered / len(ordered)).sum(axis=0), ordered[0], ordered[-1])
    return np.where(ordered[0] == ordered[-1], values[-1], mean)
