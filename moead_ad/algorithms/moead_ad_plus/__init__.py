"""MOEA/AD+: MOEA/AD's two populations, with operators that learn and an archive.

| module | job |
|---|---|
| `breeding`, `update` | the two kernels: a child by one of the operators, and how that child did |
| `shares` | how many of the children each operator makes |
| `scout` | runs of CMA-ES, which learn how the variables interact, and restart |
| `chain` | the archive for two objectives |
| `output` | the points that it returns |
"""

import numpy as np

from moead_ad.algorithms.base import Algorithm
from moead_ad.algorithms.moead_ad import main_loop
from moead_ad.algorithms.moead_ad_plus.breeding import breed
from moead_ad.algorithms.moead_ad_plus.chain import link
from moead_ad.algorithms.moead_ad_plus.output import archived, output
from moead_ad.algorithms.moead_ad_plus.shares import share_out
from moead_ad.algorithms.moead_ad_plus.state import PlusOptions, State, create
from moead_ad.algorithms.moead_ad_plus.update import select
from moead_ad.compiled.arrays import Matrix
from moead_ad.variation.quadratic import note


def start(state: State, X: Matrix, F: Matrix) -> None:
    main_loop.start(state.core, X, F)
    state.extreme_X[:] = X[F.argmin(axis=0)]
    state.scout.first_range[:] = 2 * np.ptp(F / 2, axis=0).clip(max=1e300)
    for x, f in zip(X, F, strict=True):
        note(state.model, x, f)
        link(state.chain, x, f, state.core.archive.scale)
    share_out(state.shares, 0.0, False)


def reframe(state: State) -> None:
    """No child may ever reach the frame's ideal point, so the extreme mates are members."""
    main_loop.reframe(state.core)
    X, F = map(np.concatenate, zip(*members(state).values(), strict=True))
    state.extreme_X[:] = X[F.argmin(axis=0)]


def members(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    return main_loop.populations(state.core)


def held(state: State) -> list[Matrix]:
    return [state.core.X, archived(state)[0]]


ALGORITHMS = (
    Algorithm(
        name="moead-ad-plus",
        title="MOEA/AD+",
        citation="this project, on Wu, Li, Kwong and Zhang, arXiv:1704.02340, 2017",
        normalises=True,
        options=PlusOptions,
        create=create,
        start=start,
        breed=breed,
        select=select,
        populations=output,
        members=members,
        held=held,
        reframe=reframe,
        steady_state=True,
        has_two_populations=True,
        fits_budget=True,
        rejects_penalties=True,
        defers_pushing=True,
        revision=2,
    ),
)
