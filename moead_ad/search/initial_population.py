"""A search's first population: a sample of the box, and the search for more where it has failures.

While some of its evaluations have failed, this steady-state genetic algorithm breeds others. Where
there are constraints, the explorer takes over from the first sample.
"""

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import below
from moead_ad.compiled.struct import Struct
from moead_ad.search.penalties import Penalties, begin, screened
from moead_ad.variation.operators import Variation, crossover, mutate, sample


class InitialPopulation(Struct):
    X: Matrix
    F: Matrix
    violation: Vector  # infinite for a failed evaluation
    evaluated: int
    feasible: int


def new_initial_population(
    variation: Variation, initial: Matrix, size: int, n_obj: int
) -> InitialPopulation:
    X = np.empty((max(size, len(initial)), initial.shape[1]))
    X[: len(initial)] = initial
    sample(variation, X[len(initial) :])
    F, violation = np.zeros((len(X), n_obj)), np.full(len(X), np.inf)
    return InitialPopulation(X=X, F=F, violation=violation, evaluated=0, feasible=0)


def admit_initial(
    population: InitialPopulation, variation: Variation, x: Vector, f: Vector, violation: float
) -> None:
    """Fill the next place; once all are filled, replace a worst member if this is no worse."""
    if population.evaluated < len(population.X):
        place = population.evaluated
        population.evaluated += 1
    else:
        place = _a_worst(population, variation)
    if violation <= population.violation[place]:
        population.X[place], population.F[place], population.violation[place] = x, f, violation
        population.feasible += bool(violation == 0)  # adding NumPy's bool is slow


def screen_initial(population: InitialPopulation, penalties: Penalties) -> None:
    """Only the whole sample shows which of its values are penalties."""
    begin(penalties, population.F[population.violation < np.inf])
    for place, f in enumerate(population.F):
        population.violation[place] = screened(penalties, f, population.violation[place])
    population.feasible = int((population.violation == 0).sum())


@kernel
def _a_worst(population: InitialPopulation, variation: Variation) -> int:
    """The scan starts anywhere, so that on a plateau every member gets to drift."""
    violation = population.violation
    worst = start = below(variation.rng, len(violation))
    for step in range(len(violation)):
        i = (start + step) % len(violation)
        worst = i if violation[i] > violation[worst] else worst
    return worst


@kernel
def breed_initial(population: InitialPopulation, variation: Variation, children: Matrix) -> None:
    for row in range(len(children)):
        parent, mate = _tournament(population, variation), _tournament(population, variation)
        if population.violation[parent] == np.inf:  # a failure gives no direction
            sample(variation, children[row : row + 1])
        else:
            crossover(variation, population.X[parent], population.X[mate], children[row : row + 1])
            mutate(variation, children[row])


@inlined
def _tournament(population: InitialPopulation, variation: Variation) -> int:
    a, b = below(variation.rng, len(population.X)), below(variation.rng, len(population.X))
    return a if population.violation[a] <= population.violation[b] else b
