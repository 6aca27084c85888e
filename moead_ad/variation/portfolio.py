"""Shares of the children for several operators, by what each has lately gained for a child.

This is probability matching (Goldberg, 1990). Gains shrink by orders of magnitude in a search, so
each counts as a share of all that was gained in its round.
"""

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector, Words
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import uniform
from moead_ad.compiled.struct import Struct

ROUND = 100  # children
_MEMORY = 0.95  # from one round to the next


class Portfolio(Struct):
    shares: Vector
    gains: Matrix  # in this round: a row for each measure of gain, a column for each operator
    credit: Vector
    trials: Vector


def new_portfolio(n_operators: int, n_measures: int) -> Portfolio:
    """The first operator has all the children, until `end_round` shares them out."""
    return Portfolio(
        shares=np.eye(n_operators)[0],
        gains=np.zeros((n_measures, n_operators)),
        credit=np.full(n_operators, 0.01),
        trials=np.ones(n_operators),
    )


@inlined
def choose(portfolio: Portfolio, rng: Words) -> int:
    """The first operator takes what rounding leaves over."""
    left = uniform(rng)
    for operator in range(1, len(portfolio.shares)):
        left -= portfolio.shares[operator]
        if left < 0:
            return operator
    return 0


@inlined
def reward(portfolio: Portfolio, operator: int, measure: int, gain: float) -> None:
    if 0 < gain < 1e100:  # else the objectives have overflowed
        portfolio.gains[measure, operator] += gain


@kernel
def end_round(portfolio: Portfolio, least: Vector, is_greedy: bool) -> None:
    """Each operator gets its `least` share, and a part of the rest unless that share is 0.

    The parts follow the operators' gains for a child, or the squares of those if `is_greedy`.
    """
    credit, trials, shares = portfolio.credit, portfolio.trials, portfolio.shares
    for measure in range(len(portfolio.gains)):
        gains, gained = portfolio.gains[measure], 1e-300
        for gain in gains:
            gained += gain
        for operator in range(len(gains)):
            credit[operator] += gains[operator] / gained
            gains[operator] = 0.0
    rest, all_rates = 1.0, 0.0
    for operator in range(len(least)):
        rate = (credit[operator] + 1e-6) / trials[operator] if least[operator] else 0.0
        shares[operator] = rate * rate if is_greedy else rate
        rest, all_rates = rest - least[operator], all_rates + shares[operator]
        credit[operator] *= _MEMORY
        trials[operator] = 0.1 + _MEMORY * trials[operator]
    for operator in range(len(least)):
        shares[operator] = least[operator] + rest * shares[operator] / all_rates
