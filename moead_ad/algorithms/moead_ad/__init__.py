"""MOEA/AD: two populations, one pushed towards the ideal point by PBI and one away from the
nadir by the MA-ASF, paired by stable matching for mating.

Algorithm 1 is in `main_loop`, 2 in `update`, 3 in `pairing`, and 4 to 6 in `mating`.
"""

from dataclasses import replace
from typing import Any

from moead_ad.algorithms.base import Algorithm
from moead_ad.algorithms.moead_ad import main_loop, state

MOEAD_AD = Algorithm(
    name="moead-ad",
    title="MOEA/AD",
    citation="Wu, Li, Kwong and Zhang, arXiv:1704.02340, 2017",
    normalises=True,
    options=state.MoeadAdOptions,
    create=state.create,
    start=main_loop.start,
    breed=main_loop.breed,
    select=main_loop.select,
    populations=main_loop.populations,
    reframe=main_loop.reframe,
    steady_state=True,
    has_two_populations=True,
)


def _variant(number: int, **preset: Any) -> Algorithm:
    return replace(MOEAD_AD, name=f"moead-ad-v{number}", title=f"MOEA/AD-v{number}", preset=preset)


ALGORITHMS = (
    MOEAD_AD,
    _variant(1, pairing="random"),
    _variant(2, collaboration=False),
    _variant(3, secondary_criteria=False),
)
