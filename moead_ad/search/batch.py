"""Designs that have been handed out together."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Indices, Matrix, Vector
from moead_ad.variation.offspring import IMMIGRANT

Arrays = dict[str, NDArray[Any]]  # a snapshot: the named arrays of a checkpoint


@dataclass(slots=True)
class Batch:
    """The algorithm hears of a batch only when all of it is evaluated.

    So a batch that a budget, an error or a kill cuts short is finished later, and the search
    goes on as if it had never stopped.
    """

    X: Matrix
    origin: Indices
    F: Matrix
    violation: Vector  # the plain sum; infinite for a failure
    G: Matrix  # the constraint values. It has no columns until their number is known
    steps: Indices  # that each design has taken towards the equalities
    evaluated: int = 0

    def keep(self, row: int, g: Vector) -> None:
        if not self.G.size:
            self.G = np.full((len(self.X), len(g)), np.nan)
        self.G[row] = g

    def take(self, rows: slice) -> "Batch":
        """Those rows as a batch of their own. They must be unevaluated."""
        X = self.X[rows].copy()
        batch = new_batch(X, self.F.shape[1])
        return replace(batch, origin=self.origin[rows].copy(), steps=self.steps[rows].copy())

    def snapshot(self, prefix: str) -> Arrays:
        return {prefix + name: np.array(value) for name, value in asdict(self).items()}


def new_batch(X: Matrix, n_obj: int) -> Batch:
    count = len(X)
    origin, steps = np.full(count, IMMIGRANT), np.zeros(count, np.int64)
    return Batch(X, origin, np.zeros((count, n_obj)), np.zeros(count), np.zeros((count, 0)), steps)


def restored_batch(arrays: Arrays, prefix: str) -> Batch | None:
    """The first release saved neither G nor steps."""
    saved: dict[str, Any] = {
        name.removeprefix(prefix): np.array(array)
        for name, array in arrays.items()
        if name.startswith(prefix)
    }
    if not saved:
        return None
    saved["evaluated"] = int(saved["evaluated"])
    return replace(new_batch(saved["X"], saved["F"].shape[1]), **saved)


def trials_snapshot(trials: Mapping[int, Batch]) -> Arrays:
    """Each trial is a batch of one unevaluated design."""
    if not trials:
        return {}
    return {"waiting.id": np.array([*trials])} | {
        f"waiting.{name}": np.concatenate([getattr(batch, name) for batch in trials.values()])
        for name in ("X", "origin", "steps")
    }


def restored_trials(arrays: Arrays, n_obj: int, first_id: int) -> dict[int, Batch]:
    """The second release saved no ids, since its designs came back in order."""
    if "waiting.X" not in arrays:
        return {}
    X, origin, steps = (arrays[f"waiting.{name}"] for name in ("X", "origin", "steps"))
    ids = arrays.get("waiting.id", first_id + np.arange(len(X))).tolist()
    batch = replace(new_batch(X, n_obj), origin=origin, steps=steps)
    return {id_: batch.take(slice(row, row + 1)) for row, id_ in enumerate(ids)}
