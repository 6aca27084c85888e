"""The operators, and the least share of the children that each has.

The portfolio shares out the rest by recent gains. Those favour small, safe steps, so two operators
whose gains come late have a rule of their own: the scout, and the genetic operator, which leaves
local optima.
"""

import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.variation.cma import log
from moead_ad.variation.portfolio import ROUND, Portfolio, end_round, new_portfolio
from moead_ad.variation.quadratic import MOST_MODELLED

N_OPERATORS = 9
GENETIC, DIFFERENCE, JUMP, BEND, GRAFT, INFILL, LOCAL, MODEL, SCOUT = range(N_OPERATORS)
ADVANCE, AREA = range(2)  # the measures of gain: the members', and the chain's

_SCOUT_LEAST, _SCOUT_MORE = 0.12, 0.58
_STALLED_PACE = -9.2  # log(1e-4). From there to a tenth of that, a search comes to count as stalled
_CLEAR_LEAD, _FULL_LEAD = 0.05, 0.15
_MATURITY = 6000  # children for each variable, with two objectives


class Shares(Struct):
    portfolio: Portfolio
    least: Unsaved[Vector]  # 0 for an operator that is not in use
    is_biobjective: Unsaved[bool]
    maturity: Unsaved[float]  # the children after which a search counts as old
    n_children: int  # that have come back
    pace: float  # the logarithm of the members' advance for a child, lately
    moved: float  # the share of the scout's latest children that a repair or a precheck has moved


def new_shares(n_numbers: int, n_obj: int, has_chain: bool) -> Shares:
    least = np.full(N_OPERATORS, 0.01)
    least[BEND], least[SCOUT] = 0.02, _SCOUT_LEAST
    least[MODEL] = (0.1 if n_obj == 2 else 0.05) * (n_numbers <= MOST_MODELLED)
    least[INFILL], least[LOCAL] = 0.02 * has_chain, 0.01 * has_chain
    return Shares(
        portfolio=new_portfolio(N_OPERATORS, 2),
        least=least * (n_numbers > 0),
        is_biobjective=n_obj == 2,
        maturity=_MATURITY * max(n_numbers, 1) * np.sqrt(n_obj - 1),
        n_children=0,
        pace=0.0,
        moved=0.0,
    )


@inlined
def count_child(shares: Shares, operator: int, lead: float, is_framed: bool) -> None:
    shares.portfolio.trials[operator] += 1
    shares.n_children += 1
    if shares.n_children % ROUND == 0:
        advance = 0.0
        for gain in shares.portfolio.gains[ADVANCE]:
            advance += gain
        shares.pace += 0.1 * (log(advance / ROUND + 1e-9) - shares.pace)
        share_out(shares, lead, is_framed)


@kernel
def share_out(shares: Shares, lead: float, is_framed: bool) -> None:
    """The scout gets more when it leads, when the members stall, and as the search grows old.

    It gets less in a frame, where one direction is a small part of the whole search, and while its
    children are moved, since it then learns little from them.
    """
    least, lead = shares.least, _within_one((lead - _CLEAR_LEAD) / (_FULL_LEAD - _CLEAR_LEAD))
    stall = _within_one((_STALLED_PACE - shares.pace) / 2.3)
    age = _within_one(shares.n_children / shares.maturity)
    if least[SCOUT]:
        at_least = _SCOUT_LEAST / 3 if is_framed else _SCOUT_LEAST
        least[SCOUT] = at_least + _SCOUT_MORE * max(lead, 0.8 * stall, 0.6 * age)
        least[SCOUT] *= 1.0 - 0.95 * shares.moved
    rest = 1.0
    for operator in range(1, N_OPERATORS):
        rest -= least[operator]
    # The chain's area is a true measure of gain, so with two objectives the portfolio is trusted
    # more. With more, a stalled search needs the genetic operator's mutations.
    at_first = 0.4 if shares.is_biobjective else 0.7
    trust = max(lead, age if shares.is_biobjective else age * (1.0 - stall))
    part = at_first + trust * (0.2 - at_first)
    least[GENETIC] = rest * (part + shares.moved * (0.8 - part))
    end_round(shares.portfolio, least, shares.is_biobjective)


@inlined
def _within_one(value: float) -> float:
    return min(max(value, 0.0), 1.0)
