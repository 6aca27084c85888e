"""The points that MOEA/AD+ returns: those that keep the most hypervolume, and leave no hole."""

import numpy as np

from moead_ad.algorithms.moead_ad.main_loop import populations
from moead_ad.algorithms.moead_ad_plus.chain import points_of
from moead_ad.algorithms.moead_ad_plus.state import State
from moead_ad.compiled.arrays import Indices, Matrix
from moead_ad.indicators.subset import choose_subset

_OUTLIER = 1.1  # in normalised objectives, where the nadir is 1
_HOLE = 4.5  # a hole's squared radius, times the number of points


def archived(state: State) -> tuple[Matrix, Matrix]:
    if state.chain.count:
        return points_of(state.chain)
    return state.recent_X[: state.n_recent], state.recent_F[: state.n_recent]


def output(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    archive, size, sets = state.core.archive, state.core.size, [*populations(state.core).values()]
    # In a frame it searches a part of the front, and archived children may lie anywhere.
    sets += [] if archive.frame.is_set else [archived(state)]
    X, F = map(np.concatenate, zip(*sets, strict=True))
    with np.errstate(all="ignore"):  # objectives near the largest float overflow
        V = (F - archive.ideal) * archive.scale
        # One far outlier would stretch the box that the selection measures in.
        is_inside = ~(V.max(axis=1) > max(_OUTLIER, V.max(axis=1).min()))
        X, F, V = X[is_inside], F[is_inside], V[is_inside]
        # Beyond three objectives, swaps would take as long as the search and gain little.
        chosen = choose_subset(F, size, swaps=F.shape[1] <= 3)
        if F.shape[1] == 3 and len(chosen) == size and (fillers := _fillers(F, V, chosen)):
            kept = choose_subset(F[chosen], size - len(fillers), swaps=False)
            chosen = np.union1d(chosen[kept], fillers)
    return {"selected": (X[chosen], F[chosen])}


def _fillers(F: Matrix, V: Matrix, chosen: Indices) -> list[int]:
    """Non-dominated points in the middle of holes, a quarter as many as are chosen at most.

    By hypervolume alone, the edges of a surface would win over an interior that lags a little.
    """
    from moocore import is_nondominated

    front, fillers = np.flatnonzero(is_nondominated(F)), list[int]()
    V_front, gaps = V[front], np.full(len(front), np.inf)
    for step in range(len(chosen) + len(chosen) // 4):
        if step >= len(chosen):
            if not gaps.max() > _HOLE / len(chosen):
                break
            fillers.append(front[gaps.argmax()])
        row = chosen[step] if step < len(chosen) else fillers[-1]
        gaps = np.minimum(gaps, ((V_front - V[row]) ** 2).sum(axis=1))
    return fillers
