"""Designs that have been handed out together."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Indices, Matrix, Vector
from moead_ad.variation.offspring import IMMIGRANT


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

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {f"batch.{name}": np.array(value) for name, value in asdict(self).items()}


def new_batch(X: Matrix, n_obj: int) -> Batch:
    count = len(X)
    origin, steps = np.full(count, IMMIGRANT), np.zeros(count, np.int64)
    return Batch(X, origin, np.zeros((count, n_obj)), np.zeros(count), np.zeros((count, 0)), steps)


def restored_batch(arrays: Mapping[str, NDArray[Any]]) -> Batch:
    """The first release saved neither G nor steps."""
    saved: dict[str, Any] = {
        name.removeprefix("batch."): np.array(array)
        for name, array in arrays.items()
        if name.startswith("batch.")
    }
    saved["evaluated"] = int(saved["evaluated"])
    return replace(new_batch(saved["X"], saved["F"].shape[1]), **saved)


def waiting_snapshot(batches: Sequence[Batch]) -> dict[str, NDArray[Any]]:
    """Of unevaluated ones, of one design each."""
    return {
        f"waiting.{name}": np.concatenate([getattr(batch, name) for batch in batches])
        for name in (("X", "origin", "steps") if batches else ())
    }


def restored_waiting(arrays: Mapping[str, NDArray[Any]], n_obj: int) -> list[Batch]:
    saved = (arrays.get(f"waiting.{name}", ()) for name in ("X", "origin", "steps"))
    return [
        replace(new_batch(np.array([x]), n_obj), origin=np.array([origin]), steps=np.array([steps]))
        for x, origin, steps in zip(*saved, strict=True)
    ]
