"""The table of designs that pages, images and notebooks show, and its values as text."""

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from moead_ad.presentation.compromise import Floats, Weights, choose
from moead_ad.presentation.labels import printable, shorten

MOST_WORDS = 24  # on one axis
_MOST_BROKEN = 10  # constraints that are named


@dataclass(frozen=True, eq=False)
class Designs:
    table: Mapping[str, Any]  # columns of one length, by name
    objectives: Mapping[str, str]  # "min" or "max"
    variables: Collection[str] = ()
    logarithmic: Collection[str] = ()
    title: str = "Front"
    caption: str = ""
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)  # their words, as declared
    feasible: Sequence[bool] | None = None  # None if there are no constraints
    excesses: Mapping[str, Floats] = field(default_factory=dict)  # above 0 where one is broken
    history: Sequence[tuple[int, Floats]] = ()  # the feasible fronts, by their evaluations
    written_at: float | None = None  # the time, if the search goes on

    @cached_property
    def F(self) -> Floats:
        return np.column_stack([self.table[name] for name in self.objectives]).astype(np.float64)

    @cached_property
    def compromise(self) -> int | None:
        """None among infeasible designs, where the objectives had no part in the selection."""
        has_choice = not self.verdict and np.isfinite(self.F).all(axis=1).any()
        return self.choose(None) if has_choice else None

    @cached_property
    def verdict(self) -> str:
        """What is wrong with infeasible designs. It is empty for feasible ones."""
        if self.feasible is None or all(self.feasible):
            return ""
        broken = []
        for title, excess in self.excesses.items():
            if len(missed := excess[excess > 0]):
                some = f", in {len(missed):,} of them" * (len(missed) < len(excess))
                broken.append(f"{label(title, 80)} (by {missed.min():.3g} at best{some})")
        more = f" and {len(broken) - _MOST_BROKEN:,} more" if broken[_MOST_BROKEN:] else ""
        names = f" They break {', '.join(broken[:_MOST_BROKEN])}{more}." if broken else ""
        return f"No feasible design was found, so these are the least violating ones.{names}"

    @property
    def signs(self) -> list[float]:
        return [-1.0 if sense == "max" else 1.0 for sense in self.objectives.values()]

    @cached_property
    def roles(self) -> dict[str, str]:
        """Each column's, in the order of showing: "min" or "max", "variable", and "output"."""
        roles = dict(self.objectives) | dict.fromkeys(self.variables, "variable")
        return roles | {name: "output" for name in self.table if name not in roles}

    def choose(self, weights: Weights) -> int:
        return choose(self.F * self.signs, list(self.objectives), weights)


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))


def as_text(value: Any) -> str:
    """In full. A list is written as Python would."""
    return str(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def label(value: Any, most: int = 40) -> str:
    """For a narrow place: rounded, shortened, and with nothing that cannot be printed."""
    if is_missing(value):
        return ""
    text = f"{value:.6g}" if isinstance(value, float | np.floating) else as_text(value)
    return printable(shorten(text, most))
