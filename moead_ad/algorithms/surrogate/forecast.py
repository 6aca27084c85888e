"""The models of all outputs. They depend on the archive and the tunings alone, so are not saved."""

import itertools

import numpy as np

from moead_ad.algorithms.surrogate.archive import FullArchive
from moead_ad.algorithms.surrogate.failures import Classifier, likeliest
from moead_ad.algorithms.surrogate.features import Features
from moead_ad.algorithms.surrogate.functions import some_of
from moead_ad.algorithms.surrogate.model import Model, tuned, usual_parameters
from moead_ad.algorithms.surrogate.warping import Warps
from moead_ad.compiled.arrays import Indices, Matrix, Vector
from moead_ad.compiled.random import random_state

_MOST_MODELLED = 24  # inequalities
# A model's time grows with the square of its designs. So past `_EVERY_DESIGN` it sees a selection,
# and a smaller one if there are many outputs.
_EVERY_DESIGN, _MOST_DESIGNS, _FEWEST_DESIGNS, _FEW_OUTPUTS = 200, 300, 150, 3
_GROWTH = 1.15  # of an output's values, between two tunings


class Tunings:
    """A row for each output: how many values it had when it was tuned, and its parameters."""

    SAVED = ("tunings", "of_failures")

    def __init__(self, features: Features) -> None:
        self._untuned = np.append(0.0, usual_parameters(features))
        self.tunings, self.of_failures = np.empty((0, len(self._untuned))), np.zeros(3)

    def row(self, output: int) -> Vector:
        while len(self.tunings) <= output:
            self.tunings = np.vstack([self.tunings, self._untuned])
        return self.tunings[output]


class Forecast:
    def __init__(self, archive: FullArchive, features: Features, tunings: Tunings) -> None:
        self.archive, self.features, self.failed = archive, features, archive.failures()
        self.Z, rows, outputs = features.of(archive.X), _fitted_rows(archive), itertools.count()

        def fitted(y: Vector, output: int) -> Model:
            tuning, known = tunings.row(output), np.flatnonzero(np.isfinite(y))
            own = known if len(known) <= len(rows) else rows[np.isfinite(y[rows])]
            own = own if len(own) else known[-len(rows) :]
            Z, warps = self.Z[own], Warps(y[own])
            if len(known) >= _GROWTH * tuning[0]:
                tuning[:] = len(known), *tuned(Z, warps, features, tuning[1:])
            return Model(Z, warps, features, tuning[1:])

        def each(Y: Matrix) -> list[Model]:
            numbered = zip(np.where(self.failed, np.nan, Y.T), outputs, strict=False)
            return [fitted(y, output) for y, output in numbered if np.isfinite(y).any()]

        self.objectives, self.equalities = each(archive.F), each(archive.H)
        self.inequalities = each(_merged(archive.G))
        self.success: Classifier | None = None
        if self.failed.any():
            cases, tuning = (self.Z[rows], self.failed[rows], features), tunings.of_failures
            if len(self.Z) >= _GROWTH * tuning[0]:
                tuning[:] = len(self.Z), *likeliest(*cases)
            self.success = Classifier(*cases, *tuning[1:])
        # An objective that has reached 0 exactly, as an error or a violation does, stops there.
        self.floor = np.where(archive.F[~self.failed].min(axis=0) == 0, 0.0, -np.inf)

    def objectives_at(self, x: Vector) -> Vector:
        Z = self.features.of(x[None])
        means = [model.warp.undo(model.predict(Z)[0])[0] for model in self.objectives]
        return np.maximum(means, self.floor)


def _fitted_rows(archive: FullArchive) -> Indices:
    """The latest, some of the front, and others at random."""
    rows = np.arange(len(archive.X))
    n_outputs = sum(Y.shape[1] for Y in (archive.F, archive.G, archive.H))
    most = int(
        np.clip(_MOST_DESIGNS * np.sqrt(_FEW_OUTPUTS / n_outputs), _FEWEST_DESIGNS, _MOST_DESIGNS)
    )
    if len(rows) <= max(most, _EVERY_DESIGN):
        return rows
    rng = random_state(len(rows))
    chosen = np.union1d(rows[-(most // 5) :], some_of(rng, archive.front(), most // 2))
    return np.union1d(chosen, some_of(rng, np.setdiff1d(rows, chosen), most - len(chosen)))


def _merged(G: Matrix) -> Matrix:
    """Too many inequalities are modelled in runs of neighbours, each by its greatest."""
    if G.shape[1] <= _MOST_MODELLED:
        return G
    sizes = np.sort(abs(G), axis=0)[np.isfinite(G[:, 0]).sum() // 2]
    starts = np.arange(_MOST_MODELLED) * G.shape[1] // _MOST_MODELLED
    return np.maximum.reduceat(G / np.where(sizes > 0, sizes, 1.0), starts, axis=1)
