"""The normal distribution of CMA-ES, and how it learns from a ranked sample.

The equations' numbers are those of Hansen's tutorial (arXiv:1604.00772, 2016). A Cholesky factor
stands in for the covariance's root (Krause, Arbonès and Igel, 2016), so no eigenvectors are needed.
Past `_MOST_CORRELATED` variables the covariance is diagonal (Ros and Hansen, 2008).

The distribution is unbounded, in units of each variable's range. Samples are folded into the box.
"""

import numpy as np

from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, Words, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import cos_pi, exp, log2, sin_pi
from moead_ad.compiled.lanes import first, load, spread, sqrt, store
from moead_ad.compiled.random import uniform
from moead_ad.compiled.struct import Struct, Unsaved

_MOST_CORRELATED = 100
_LN2 = 0.6931471805599453
_BEND = 0.05  # within this distance of a bound, the fold is a parabola, so that it has no kink
_MOST_STEP, _LEAST_STEP = 1.0, 1e-14  # standard deviations


class Gaussian(Struct):
    mean: Vector
    sigma: float
    covariance: Matrix  # its upper triangle; or one row, its diagonal
    factor: Matrix  # upper triangular U with UᵀU = covariance; or one row
    path: Vector  # p_c
    sigma_path: Vector  # p_σ
    age: int  # generations
    steps: Matrix  # y, for each sample of this generation
    squares: Vector  # and the squared length of its z
    weights: Unsaved[Vector]
    z: Unsaved[Vector]


def new_gaussian(n: int, capacity: int) -> Gaussian:
    """For `n` variables, and generations of up to `capacity` samples."""
    rows = n if n <= _MOST_CORRELATED else 1
    return Gaussian(
        mean=np.zeros(n),
        sigma=0.0,
        covariance=padded(rows, n),
        factor=padded(rows, n),
        path=padded(n),
        sigma_path=padded(n),
        age=0,
        steps=padded(capacity, n),
        squares=np.zeros(capacity),
        weights=padded(capacity),
        z=padded(n, to=2 * LANES),
    )


@inlined
def log(x: float) -> float:
    return _LN2 * first(log2(spread(x)))


@inlined
def folded(u: float) -> float:
    """Any number, as a share of a variable's range."""
    period = 2.0 + 4.0 * _BEND
    u = abs(u + _BEND - period * np.rint((u + _BEND) / period))
    if u < 2.0 * _BEND:
        return u * u / (4.0 * _BEND)
    rest = 0.5 * period - u
    return 1.0 - rest * rest / (4.0 * _BEND) if rest < 2.0 * _BEND else u - _BEND


@inlined
def unfolded(share: float) -> float:
    if share < _BEND:
        return np.sqrt(4.0 * _BEND * max(share, 0.0)) - _BEND
    if share > 1.0 - _BEND:
        return 1.0 + _BEND - np.sqrt(4.0 * _BEND * max(1.0 - share, 0.0))
    return share


@kernel
def usual_size(n: int) -> int:
    """Equation (48): the samples of a generation."""
    return 4 + int(3 * log(float(n)))


@kernel
def restart(gaussian: Gaussian, sigma: float) -> None:
    """As a sphere. The caller sets the mean."""
    gaussian.age, gaussian.sigma = 0, sigma
    for i in range(len(gaussian.mean)):
        gaussian.path[i] = gaussian.sigma_path[i] = 0.0
        for row in range(len(gaussian.covariance)):
            variance = 1.0 if i == row or _is_diagonal(gaussian) else 0.0
            gaussian.covariance[row, i] = gaussian.factor[row, i] = variance


@inlined
def widen(gaussian: Gaussian, sigma: float) -> None:
    """Keeps the shape, and gives its widest variable at least this standard deviation."""
    gaussian.sigma = max(gaussian.sigma, sigma / np.sqrt(_widest_variance(gaussian)))


@kernel
def draw(gaussian: Gaussian, rng: Words, sample: int) -> None:
    """Fill that row of `steps` (equations 38 and 39)."""
    z, y, factor, n = gaussian.z, gaussian.steps[sample], gaussian.factor, len(gaussian.mean)
    _fill_normals(rng, z)
    squares = 0.0
    for i in range(n):
        squares += z[i] * z[i]
    gaussian.squares[sample] = squares
    for block in range(0, n, LANES):
        if _is_diagonal(gaussian):
            summed = load(factor, (0, block)) * load(z, block)
        else:
            summed = spread(0.0)
            for row in range(min(block + LANES, n)):
                summed += load(factor, (row, block)) * z[row]
        store(y, block, summed)


@kernel
def learn(gaussian: Gaussian, ranking: Indices) -> bool:
    """From the samples listed, best first. Returns whether the distribution is still sound."""
    n, weights, step = len(gaussian.mean), gaussian.weights, gaussian.z
    parents, mu, mu_worst = _weigh(weights, len(ranking))
    c_sigma, c_c = (mu + 2) / (n + mu + 3), (4 + mu / n) / (n + 4 + 2 * mu / n)  # (55), (56)
    haste = (n + 2) / 3 if _is_diagonal(gaussian) else 1.0
    c_1 = haste * 2 / ((n + 1.3) ** 2 + mu)  # (57)
    c_mu = min(1 - c_1, haste * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))  # (58)
    against = min(1 + c_1 / c_mu, 1 + 2 * mu_worst / (mu + 2), (1 - c_1 - c_mu) / (n * c_mu))

    for block in range(0, n, LANES):
        summed = spread(0.0)
        for k in range(parents):
            summed += load(gaussian.steps, (ranking[k], block)) * weights[k]
        store(step, block, summed)  # (41)
    for i in range(n):
        gaussian.mean[i] += gaussian.sigma * step[i]  # (42)
    gaussian.age += 1
    is_stalled = _squared(gaussian.sigma_path, n) > n * (1.4 + 2 / (n + 1)) ** 2
    _cumulate(gaussian.path, step, n, c_c, 0.0 if is_stalled else mu)  # (45)
    _whiten(gaussian, step)
    _cumulate(gaussian.sigma_path, step, n, c_sigma, mu)  # (43)
    length = np.sqrt(_squared(gaussian.sigma_path, n) / n) / (1 - 1 / (4 * n) + 1 / (21 * n * n))
    damping = 1 + 2 * max(0.0, np.sqrt((mu - 1) / (n + 1)) - 1) + c_sigma
    gaussian.sigma *= first(exp(spread(min(c_sigma / damping * (length - 1), 1.0))))  # (44)

    for k in range(len(ranking)):
        active = against * n / (gaussian.squares[ranking[k]] + 1e-300)  # (46)
        weights[k] *= c_mu if k < parents else c_mu * active
    _adapt_covariance(gaussian, ranking, 1 - c_1 - c_mu * (1 - against), c_1)
    is_sound, widest = _factorise(gaussian), gaussian.sigma * np.sqrt(_widest_variance(gaussian))
    gaussian.sigma *= min(_MOST_STEP / widest, 1.0)
    return is_sound and widest > _LEAST_STEP


@inlined
def _is_diagonal(gaussian: Gaussian) -> bool:
    return len(gaussian.mean) > _MOST_CORRELATED


@kernel
def _widest_variance(gaussian: Gaussian) -> float:
    widest = 0.0
    for i in range(len(gaussian.mean)):
        widest = max(widest, gaussian.covariance[0 if _is_diagonal(gaussian) else i, i])
    return widest


@inlined
def _fill_normals(rng: Words, z: Vector) -> None:
    """By Box and Muller's method."""
    for i in range(len(z)):
        z[i] = uniform(rng)
    for block in range(0, len(z), 2 * LANES):
        radius = sqrt(abs(2.0 * _LN2 * log2(1.0 - load(z, block))))
        angle = 2.0 * load(z, block + LANES)
        store(z, block, radius * cos_pi(angle))
        store(z, block + LANES, radius * sin_pi(angle))


@inlined
def _weigh(weights: Vector, count: int) -> tuple[int, float, float]:
    """Equation (49), scaled so that the better half sums to 1 and the rest to -1.

    Returns the size of the better half, and the effective sizes of both.
    """
    parents, middle = count // 2, log((count + 1) / 2)
    for k in range(count):
        weights[k] = k + 1.0
    for block in range(0, count, LANES):
        store(weights, block, middle - _LN2 * log2(abs(load(weights, block)) + 1e-300))
    return parents, _normalised(weights[:parents]), _normalised(weights[parents:count])


@kernel
def _normalised(weights: Vector) -> float:
    summed = 0.0
    for weight in weights:
        summed += abs(weight)
    for k in range(len(weights)):
        weights[k] /= summed
    return 1.0 / _squared(weights, len(weights))


@inlined
def _squared(v: Vector, n: int) -> float:
    squares = 0.0
    for i in range(n):
        squares += v[i] * v[i]
    return squares


@inlined
def _cumulate(path: Vector, step: Vector, n: int, rate: float, mu: float) -> None:
    gain = np.sqrt(rate * (2 - rate) * mu)
    for block in range(0, n, LANES):
        store(path, block, load(path, block) * (1 - rate) + load(step, block) * gain)


@inlined
def _whiten(gaussian: Gaussian, y: Vector) -> None:
    """Turn y into the z that gives it."""
    factor, n = gaussian.factor, len(gaussian.mean)
    for i in range(n):
        if _is_diagonal(gaussian):
            y[i] /= factor[0, i]
        else:
            y[i] /= factor[i, i]
            for k in range(i + 1, n):
                y[k] -= y[i] * factor[i, k]


@inlined
def _adapt_covariance(gaussian: Gaussian, ranking: Indices, decay: float, c_1: float) -> None:
    """Equation (47), with the learning rate of the samples already in their weights."""
    covariance, path, steps = gaussian.covariance, gaussian.path, gaussian.steps
    is_diagonal = _is_diagonal(gaussian)
    for row in range(len(covariance)):
        for block in range(row & -LANES, len(gaussian.mean), LANES):
            p = load(path, block)
            summed = load(covariance, (row, block)) * decay
            summed += p * (p if is_diagonal else spread(path[row])) * c_1
            for k in range(len(ranking)):
                y = load(steps, (ranking[k], block))
                other = y if is_diagonal else spread(steps[ranking[k], row])
                summed += y * other * gaussian.weights[k]
            store(covariance, (row, block), summed)


@kernel
def _factorise(gaussian: Gaussian) -> bool:
    """Returns whether the covariance is positive definite, with digits to spare."""
    covariance, factor, n = gaussian.covariance, gaussian.factor, len(gaussian.mean)
    least = 1e-14 * _widest_variance(gaussian)
    if _is_diagonal(gaussian):
        for i in range(n):
            factor[0, i] = np.sqrt(max(covariance[0, i], least))
        return least > 0
    for row in range(n):
        start = row & -LANES
        for block in range(start, n, LANES):
            rest = load(covariance, (row, block))
            for k in range(row):
                rest = rest - load(factor, (k, block)) * factor[k, row]
            store(factor, (row, block), rest)
        if not factor[row, row] > least:
            return False
        scale = 1.0 / np.sqrt(factor[row, row])
        for block in range(start, n, LANES):
            store(factor, (row, block), load(factor, (row, block)) * scale)
        for i in range(start, row):
            factor[row, i] = 0.0
    return True
