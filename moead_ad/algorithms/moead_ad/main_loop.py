"""Algorithm 1, cut in two at the child's evaluation."""

from moead_ad.algorithms.moead_ad.mating import mating_selection, pop_selection
from moead_ad.algorithms.moead_ad.pairing import match
from moead_ad.algorithms.moead_ad.reference_points import (
    start_reference_points,
    take_frame,
    update_reference_points,
)
from moead_ad.algorithms.moead_ad.state import State
from moead_ad.algorithms.moead_ad.update import update_convergence, update_diversity
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.selection.grades import regrade
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import crossover, mutate


def start(state: State, X: Matrix, F: Matrix) -> None:
    """Lines 1-3: both populations begin as the first one."""
    for slots in _slots(state).values():
        state.X[slots], state.previous[slots] = X, F
    start_reference_points(state.archive, F, state.offset)


def reframe(state: State) -> None:
    take_frame(state.archive)
    state.asf_is_current = False


@kernel
def next_principal(state: State) -> int:
    """The principal parent of the next pair, after line 15 if a generation has ended."""
    if state.visited == state.size:
        match(state)
        archive = state.archive
        regrade(archive.grades, archive.columns, archive.ideal, archive.scale)
        state.visited = 0
    state.visited += 1
    return pop_selection(state, state.visited - 1)


@kernel
def breed(state: State, offspring: Offspring) -> None:
    """Lines 10 and 11."""
    principal = next_principal(state)
    mate = mating_selection(state, principal)
    crossover(state.variation, state.X[principal], state.X[mate], offspring.X)
    mutate(state.variation, offspring.X[0])


@kernel
def take_child(state: State, x: Vector, f: Vector) -> bool:
    """Lines 12 and 13. Return whether the child is non-dominated."""
    flagged, rescaled = update_reference_points(state.archive, f, state.size)
    if rescaled:
        state.asf_is_current = False
    update_diversity(state, x, f, flagged)
    update_convergence(state, x, f, flagged)
    return flagged


@kernel
def select(state: State, offspring: Offspring) -> None:
    for child in range(offspring.size):
        take_child(state, offspring.X[child], offspring.F[child])


def populations(state: State) -> dict[str, tuple[Matrix, Matrix]]:
    return {name: (state.X[rows], state.archive.F[rows]) for name, rows in _slots(state).items()}


def _slots(state: State) -> dict[str, slice]:
    size, offset = state.size, state.offset
    return {"diversity": slice(0, size), "convergence": slice(offset, offset + size)}
