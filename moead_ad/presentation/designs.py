"""The table of designs that pages, images and notebooks show, and its values as text."""

import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from moead_ad.presentation.compromise import Floats, Weights, choose


@dataclass(frozen=True, eq=False)
class Designs:
    table: Mapping[str, Any]  # columns of one length, by name
    objectives: Mapping[str, str]  # "min" or "max"
    variables: Collection[str] = ()
    logarithmic: Collection[str] = ()
    title: str = "Front"
    caption: str = ""

    @cached_property
    def F(self) -> Floats:
        return np.column_stack([self.table[name] for name in self.objectives]).astype(np.float64)

    @cached_property
    def compromise(self) -> int | None:
        return self.choose(None) if np.isfinite(self.F).all(axis=1).any() else None

    @cached_property
    def roles(self) -> dict[str, str]:
        """Each column's, in the order of showing: "min" or "max", "variable", and "output"."""
        roles = dict(self.objectives) | dict.fromkeys(self.variables, "variable")
        return roles | {name: "output" for name in self.table if name not in roles}

    def choose(self, weights: Weights) -> int:
        signs = [-1.0 if sense == "max" else 1.0 for sense in self.objectives.values()]
        return choose(self.F * signs, list(self.objectives), weights)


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
    text = text if len(text) <= most else text[: most - 1] + "…"
    return "".join(character if character.isprintable() else " " for character in text)
