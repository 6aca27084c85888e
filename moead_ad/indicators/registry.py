"""The indicators that studies score by. A new one is one more entry of `INDICATORS`.

Stores and reports read this, so it imports the code that computes a score only when it is called.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moead_ad.errors import unknown_name

Points = NDArray[np.float64]


class Estimate(NamedTuple):
    value: float
    method: str = "exact"
    std_error: float = 0.0


@dataclass(frozen=True)
class Indicator:
    name: str  # in commands and stores
    field: str  # its column in a table of runs
    title: str
    symbol: str
    sign: int  # 1 if higher is better, -1 if lower is
    needs_front: bool  # whether its reference is a front, and not a point in the scaled box
    empty: float  # the score of a set with no point that counts
    score: Callable[[Points, Points], Estimate]  # (minimised objectives, reference)
    revision: int = 1  # raised whenever a set's score changes, so that stores score again
    aliases: tuple[str, ...] = ()

    @property
    def described(self) -> str:
        return f"{self.title} ({'higher' if self.sign > 0 else 'lower'} is better)"


def _hypervolume(F: Points, point: Points) -> Estimate:
    from moead_ad.indicators.volume import hypervolume

    volume = hypervolume(F, point)
    return Estimate(volume.value, volume.method, volume.std_error)


def _igd_plus(F: Points, front: Points) -> Estimate:
    from moead_ad.indicators.distance import igd_plus

    return Estimate(igd_plus(F, front))


def _igd(F: Points, front: Points) -> Estimate:
    from moead_ad.indicators.distance import igd

    return Estimate(igd(F, front))


def _epsilon(F: Points, front: Points) -> Estimate:
    from moead_ad.indicators.distance import additive_epsilon

    return Estimate(additive_epsilon(F, front))


HYPERVOLUME = Indicator("hv", "hv", "hypervolume", "HV", 1, False, 0.0, _hypervolume)
INDICATORS = (
    HYPERVOLUME,
    Indicator("igd+", "igd_plus", "IGD+", "IGD+", -1, True, math.inf, _igd_plus),
    Indicator("igd", "igd", "IGD", "IGD", -1, True, math.inf, _igd),
    Indicator(
        name="epsilon",
        field="epsilon",
        title="additive epsilon",
        symbol="EPS",
        sign=-1,
        needs_front=True,
        empty=math.inf,
        score=_epsilon,
        aliases=("eps", "eps+", "epsilon+", "epsilon_additive", "eps_add"),
    ),
)
FRONT_INDICATORS = tuple(indicator for indicator in INDICATORS if indicator.needs_front)


def get_indicator(spelling: str) -> Indicator:
    for indicator in INDICATORS:
        spellings = indicator.name, indicator.field, indicator.title, *indicator.aliases
        if _squeeze(spelling) in map(_squeeze, spellings):
            return indicator
    raise unknown_name("indicator", spelling, [indicator.name for indicator in INDICATORS])


def _squeeze(name: str) -> str:
    return "".join(character for character in name.casefold() if character not in " -_/")
