"""What a store keeps of a problem's names."""

import math
from typing import Any

from moead_ad import Choice, Integer, Permutation, Problem
from moead_ad.problems.variables import Variable

from ..store.names import Names, VariableRecord


def names_of(problem: Problem) -> Names | None:
    """None for the array form."""
    if not problem.variables:
        return None
    variables = [_record(name, variable) for name, variable in problem.variables.items()]
    return Names(variables=variables, objectives=[*problem._columns.objectives])


def _record(name: str, variable: Variable) -> VariableRecord:
    if isinstance(variable, Choice):
        return VariableRecord(name=name, kind="choice", options=_options(variable))
    if isinstance(variable, Permutation):
        return VariableRecord(name=name, kind="permutation", options=_options(variable.items))
    return VariableRecord(name=name, kind="integer" if isinstance(variable, Integer) else "real")


def _options(choice: Choice) -> list[Any]:
    """Words and numbers as they are, and any other object as its label."""
    return [
        option
        if option is None
        or type(option) in (bool, int, str)
        or (type(option) is float and math.isfinite(option))
        else label
        for option, label in zip(choice.options, choice.labels, strict=True)
    ]
