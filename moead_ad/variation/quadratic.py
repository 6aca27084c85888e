"""A quadratic model of one weighted sum of the objectives, fitted to the latest evaluations.

The fit is by least squares of relative errors, so it is closest round the best of them. Past
`_MOST_COUPLED` variables it has no products of two, and past `MOST_MODELLED` there is no model.
"""

import numpy as np

from moead_ad.compiled.arrays import FOUR_BLOCKS, Indices, Matrix, Vector, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import load_four, spread_four, store
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.variation.moves import move
from moead_ad.variation.operators import Variation, copy

_MOST_COUPLED, MOST_MODELLED = 20, 100
_ROWS_PER_TERM, _FEWEST_ROWS = 3, 50
_NEAR = 0.4  # of the typical excess over the best value: errors within it count alike
_RIDGE, _COUPLING_RIDGE = 0.01, 5.0  # the second lets few evaluations give a separable model
_SWEEPS, _DAMPING = 20, 0.3


class Quadratic(Struct):
    variation: Unsaved[Variation]
    numbers: Unsaved[Indices]  # the variables that it models
    X: Matrix  # a ring of the latest evaluations
    F: Matrix
    n_seen: int
    centre: Vector  # the best of them, when it was fitted
    units: Vector  # how far the good ones lay from the centre, in each of the numbers
    gradient: Vector  # at the centre, in those units
    hessian: Matrix
    excesses: Unsaved[Vector]  # of each evaluation's sum over the centre's
    # A weighted row for each evaluation: 1, each z, each z², the products, and last its excess.
    terms: Unsaved[Matrix]
    factor: Unsaved[Matrix]  # Cholesky's, of the normal equations; a row for each coefficient
    coefficients: Unsaved[Vector]
    z: Unsaved[Vector]


def new_quadratic(variation: Variation, numbers: Indices, n_obj: int) -> Quadratic:
    n, n_var = len(numbers) * (len(numbers) <= MOST_MODELLED), len(variation.lower)
    width = 1 + 2 * n + (n * (n - 1) // 2 if n <= _MOST_COUPLED else 0)
    capacity = max(_ROWS_PER_TERM * width, _FEWEST_ROWS) if n else 0
    return Quadratic(
        variation=variation,
        numbers=numbers[:n],
        X=np.zeros((capacity, n_var)),
        F=np.zeros((capacity, n_obj)),
        n_seen=0,
        centre=np.zeros(n_var),
        units=np.zeros(n),
        gradient=np.zeros(n),
        hessian=np.zeros((n, n)),
        excesses=np.zeros(capacity),
        terms=padded(capacity, width + 1, to=FOUR_BLOCKS),
        factor=padded(width, width + 1, to=FOUR_BLOCKS),
        coefficients=np.zeros(width),
        z=np.zeros(n),
    )


@kernel
def note(model: Quadratic, x: Vector, f: Vector) -> None:
    if len(model.X):
        copy(x, model.X[model.n_seen % len(model.X)])
        copy(f, model.F[model.n_seen % len(model.X)])
        model.n_seen += 1


@inlined
def cost_of_fit(model: Quadratic) -> float:
    """In multiplications, roughly."""
    return float(len(model.X) * len(model.coefficients) ** 2)


@kernel
def fit(model: Quadratic, weights: Vector) -> None:
    count, n = min(model.n_seen, len(model.X)), len(model.numbers)
    _find_centre(model, weights, count)
    _find_units(model, count)
    _fill_terms(model, count)
    _solve(model, count)
    coefficients, column = model.coefficients, 1 + 2 * n
    for place in range(n):
        model.gradient[place] = coefficients[1 + place]
        model.hessian[place, place] = 2.0 * coefficients[1 + n + place]
        for other in range(place if n <= _MOST_COUPLED else 0):
            model.hessian[place, other] = model.hessian[other, place] = coefficients[column]
            column += 1


@kernel
def descend(model: Quadratic, reach: float, child: Vector) -> None:
    """Towards the model's least value within `reach` units of its centre, a variable at a time."""
    z, hessian, centre, units, n = model.z, model.hessian, model.centre, model.units, len(model.z)
    squares = 0.0
    for place in range(n):
        z[place], squares = 0.0, squares + model.gradient[place] ** 2
    damping = _DAMPING * np.sqrt(squares / n) / reach  # as in Levenberg and Marquardt's method
    copy(centre, child)
    for _ in range(_SWEEPS if n <= _MOST_COUPLED else 1):
        for place, i in enumerate(model.numbers):
            slope = model.gradient[place] + damping * z[place]
            for other in range(n if n <= _MOST_COUPLED else 0):
                slope += hessian[place, other] * z[other]
            least = z[place] - slope / max(hessian[place, place] + damping, 1e-300)
            if not np.isnan(least):  # as it is where the objectives overflow
                step = min(max(least, -reach), reach) * units[place]
                move(model.variation, child, i, centre[i] + step)
                z[place] = (child[i] - centre[i]) / units[place]


@inlined
def _find_centre(model: Quadratic, weights: Vector, count: int) -> None:
    """And fill `excesses`, with a share `_NEAR` of a typical one as 1."""
    excesses, best = model.excesses, 0
    for row in range(count):
        excesses[row] = 0.0
        for j in range(len(weights)):
            excesses[row] += weights[j] * model.F[row, j]
        best = row if excesses[row] < excesses[best] else best
    copy(model.X[best], model.centre)
    least, mean_root = excesses[best], 0.0  # of fourth roots, which a few huge values hardly move
    for row in range(count):
        mean_root += np.sqrt(np.sqrt(excesses[row] - least)) / count
    for row in range(count):
        excesses[row] = min((excesses[row] - least) / (_NEAR * mean_root**4 + 1e-300), 1e100)


@inlined
def _find_units(model: Quadratic, count: int) -> None:
    for place, i in enumerate(model.numbers):
        span = model.variation.upper[i] - model.variation.lower[i]
        squares = mass = 0.0
        for row in range(count):
            weight = 1.0 / (1.0 + model.excesses[row])
            squares += (weight * (model.X[row, i] - model.centre[i]) / span) ** 2
            mass += weight * weight
        deviation = np.sqrt(squares / mass)
        model.units[place] = span * (deviation if deviation > 1e-12 else 1e-12)


@inlined
def _fill_terms(model: Quadratic, count: int) -> None:
    z, n = model.z, len(model.z)
    for row in range(count):
        weight, terms, column = 1.0 / (1.0 + model.excesses[row]), model.terms[row], 1 + 2 * n
        terms[0], terms[len(model.coefficients)] = weight, weight * model.excesses[row]
        for place, i in enumerate(model.numbers):
            z[place] = (model.X[row, i] - model.centre[i]) / model.units[place]
            terms[1 + place] = weight * z[place]
            terms[1 + n + place] = terms[1 + place] * z[place]
            for other in range(place if n <= _MOST_COUPLED else 0):
                terms[column] = terms[1 + place] * z[other]
                column += 1


@inlined
def _solve(model: Quadratic, count: int) -> None:
    """The normal equations are formed and factorised a row at a time. The excesses ride along as
    one more column, which leaves only the back substitution.
    """
    terms, factor, coefficients = model.terms, model.factor, model.coefficients
    width = len(coefficients)
    for row in range(width):
        start = row & -FOUR_BLOCKS
        for block in range(start, width + 1, FOUR_BLOCKS):
            summed = spread_four(0.0)
            for k in range(count):
                summed = summed + load_four(terms, (k, block)) * terms[k, row]
            for k in range(row):
                summed = summed - load_four(factor, (k, block)) * factor[k, row]
            store(factor, (row, block), summed)
        ridge = _COUPLING_RIDGE if row > 2 * len(model.z) else _RIDGE
        pivot = np.sqrt(max(factor[row, row], 0.0) + ridge)
        for block in range(start, width + 1, FOUR_BLOCKS):
            store(factor, (row, block), load_four(factor, (row, block)) * (1.0 / pivot))
        factor[row, row] = pivot
    for row in range(width - 1, -1, -1):
        rest = factor[row, width]
        for column in range(row + 1, width):
            rest -= factor[row, column] * coefficients[column]
        coefficients[row] = rest / factor[row, row]
