"""Algorithms by name. A module is imported only when one of its algorithms is asked for."""

import re
from importlib import import_module
from typing import TYPE_CHECKING

from moead_ad.errors import InputError, unknown_name

if TYPE_CHECKING:
    from moead_ad.algorithms.base import Algorithm

# Each module lists its own in `ALGORITHMS`.
_MODULES = {
    "moead-ad": "moead_ad",
    "moead-ad-v1": "moead_ad",
    "moead-ad-v2": "moead_ad",
    "moead-ad-v3": "moead_ad",
    "moead-ad-plus": "moead_ad_plus",
    "moead-ad-surrogate": "surrogate",
    "moead-pbi": "moead",
    "moead-ipbi": "moead",
    "gwasf-ga": "gwasf_ga",
    "picea-g": "picea_g",
    "vaea": "vaea",
    "hype": "hype",
    "knea": "knea",
    "nsga-iii": "nsga3",
    "theta-dea": "theta_dea",
    "two-arch2": "two_arch2",
    "nsga-ii": "nsga2",
    "rvea": "rvea",
}
ALGORITHM_NAMES = tuple(_MODULES)

_OTHER_SPELLINGS = {
    "pbi": "moead-pbi",
    "ipbi": "moead-ipbi",
    "gwasf": "gwasf-ga",
    "globalwasfga": "gwasf-ga",
    "nsga2": "nsga-ii",
    "nsga3": "nsga-iii",
    "tdea": "theta-dea",
    "twoarchive2": "two-arch2",
}


def algorithm_name(spelling: str) -> str:
    """The registered name for one such as "MOEA/AD", "NSGA3" or "θ-DEA"."""
    squeezed = squeezed_name(str(spelling))
    if squeezed in _NAMES:
        return _NAMES[squeezed]
    if squeezed == "moead":
        raise InputError("Outside a study, choose one of MOEA/D's forms: moead-pbi or moead-ipbi.")
    raise unknown_name("algorithm", spelling, ALGORITHM_NAMES)


def get_algorithm(spelling: str) -> "Algorithm":
    name = algorithm_name(spelling)
    module = import_module(f"moead_ad.algorithms.{_MODULES[name]}")
    return next(algorithm for algorithm in module.ALGORITHMS if algorithm.name == name)


def squeezed_name(name: str) -> str:
    squeezed = re.sub(r"[\s/_-]", "", name.lower().replace("θ", "theta").replace("+", "plus"))
    return squeezed.replace("moeaad", "moeadad")  # MOEA/AD is moead-ad


_NAMES = {squeezed_name(name): name for name in ALGORITHM_NAMES} | _OTHER_SPELLINGS
