"""The kinds of variable.

A variable has three forms. Its value is what the user's function gets. Its cells are the numbers
that stand for the value in an array of designs: the number itself, a choice's index, or the
indices of an order's items. Its point is where a search moves it: a cell's logarithm, the count
of its steps, or the cell itself.
"""

import json
import math
import numbers
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Sized
from decimal import Context, Decimal
from typing import Any

import numpy as np

from moead_ad.errors import InputError, whole_number

MAX_OPTIONS = 100_000
_MOST_STEPS = 2**52
# Decimal arithmetic is the same on any processor, and 12 digits survive the way there and back.
_SHOWN, _EXACT = Context(prec=12), Context(prec=34)
_STEP_ROUNDING = 1e-6  # of a step, by which a given value may miss it
_NO_VALUE: set[str | float] = {"na", "n/a", "nan", "<na>", "null"}


class Variable(ABC):
    lower: float  # of each cell
    upper: float
    count: float  # of its values; infinite for a continuous one
    width = 1  # its cells
    log = False

    @abstractmethod
    def value(self, cells: Sequence[float]) -> Any: ...

    @abstractmethod
    def cells(self, value: Any) -> list[float]:
        """Raises ValueError, with the rule that `value` breaks."""

    def is_column(self, given: Any) -> bool:
        """Whether `given` is many values, not one."""
        return is_listing(given)


class Real(Variable):
    """A number from `lower` to `upper`, both included.

    Args:
        log: search its logarithm, so that each decade gets the same attention.
        step: take only the values `lower`, `lower + step`, and so on.
    """

    def __init__(
        self, lower: float, upper: float, *, log: bool = False, step: float | None = None
    ) -> None:
        kind = type(self).__name__
        is_finite = all(isinstance(end, numbers.Real) for end in (lower, upper))
        if not is_finite or not 0 <= float(upper) - float(lower) < math.inf:
            raise InputError(
                f"{kind} has the bounds {lower!r:.40} and {upper!r:.40}. Give finite numbers, "
                "the lower first."
            )
        if log and (lower <= 0 or step is not None):
            raise InputError(f"{kind} with log=True needs a lower bound above 0, and no step.")
        self.lower, self.upper, self.log = float(lower), float(upper), bool(log)
        self.step, self.count = None, math.inf if lower < upper else 1
        if step is not None:
            if not isinstance(step, numbers.Real) or not 0 < float(step) < math.inf:
                raise InputError(f"{kind}'s step must be a positive number, not {step!r:.40}.")
            self.step = float(step)
            steps = (self.upper - self.lower) / self.step
            if steps > _MOST_STEPS:
                raise InputError(f"{kind} has over 2^52 steps of {step}. Take larger ones.")
            self.count = math.floor(steps + _STEP_ROUNDING) + 1

    def __repr__(self) -> str:
        scale = ", log=True" if self.log else f", step={self.step}" if self.step else ""
        return f"Real({self.lower}, {self.upper}{scale})"

    def value(self, cells: Sequence[float]) -> Any:
        return cells[0]

    def cells(self, value: Any) -> list[float]:
        if not isinstance(value, numbers.Real) or not self.lower <= float(value) <= self.upper:
            raise ValueError(f"a number from {self.lower:g} to {self.upper:g}")
        cell = float(value)
        if self.step and abs(self.cell_at(self.point_of(cell)) - cell) > _STEP_ROUNDING * self.step:
            raise ValueError(f"{self.lower:g} and a whole number of steps of {self.step:g}")
        return [cell]

    def point_of(self, cell: float) -> float:
        if self.step:
            return min(round((cell - self.lower) / self.step), self.count - 1)
        return float(_EXACT.ln(Decimal(cell))) if self.log else cell

    def cell_at(self, point: float) -> float:
        if self.step:  # in decimal, where three steps of 0.1 are 0.3
            step, lower = Decimal(repr(self.step)), Decimal(repr(self.lower))
            point = float(_EXACT.fma(round(point), step, lower))
        elif self.log:
            point = float(_SHOWN.exp(Decimal(point)))
        return min(max(point, self.lower), self.upper)


class Integer(Real):
    """A whole number from `lower` to `upper`, both included. The function gets an int.

    Args:
        step: take only the values `lower`, `lower + step`, and so on.
    """

    def __init__(self, lower: int, upper: int, *, step: int = 1) -> None:
        ends = (
            whole_number("A bound of Integer", end, -_MOST_STEPS, _MOST_STEPS)
            for end in (lower, upper)
        )
        super().__init__(*ends, step=whole_number("Integer's step", step, 1))

    def __repr__(self) -> str:
        step = f", step={self.step:.0f}" if self.step != 1 else ""
        return f"Integer({self.lower:.0f}, {self.upper:.0f}{step})"

    def value(self, cells: Sequence[float]) -> int:
        return round(cells[0])


class Choice(Variable):
    """One of `options`, which have no order: words, numbers or any other objects.

    The function gets the option itself, and `result.X` holds its index. For values that do have
    an order, `Integer` or `Real` with a `step` lets the search use it.
    """

    def __init__(self, options: Iterable[Any]) -> None:
        self.options = _listed("Choice", options)
        self.labels = _labels(self.options)  # how files write them
        self.count = len(self.options)
        self.lower, self.upper = 0.0, self.count - 1.0
        self._by_label = {label: index for index, label in enumerate(self.labels)}

    def __repr__(self) -> str:
        return f"Choice({list(self.labels)})"

    def value(self, cells: Sequence[float]) -> Any:
        return self.options[min(max(round(cells[0]), 0), len(self.options) - 1)]

    def cells(self, value: Any) -> list[float]:
        if (index := self.index(value)) is None:
            raise ValueError(f"one of {', '.join(self.labels):.200}")
        return [index]

    def is_column(self, given: Any) -> bool:
        return is_listing(given) and self.index(given) is None

    def index(self, value: Any) -> int | None:
        """Of an option, or of its label as a file or a spreadsheet may have changed it."""
        if isinstance(value, str) and value in self._by_label:
            return self._by_label[value]
        if type(value) in (int, float):  # at once, since an order looks up each of its items
            index = self._by_label.get(
                str(value), self._by_label.get(f"{value}".removesuffix(".0"))
            )
            if index is not None and type(self.options[index]) in (int, float):
                return index
        value = None if is_null(value) else value
        found = [i for i, option in enumerate(self.options) if _is_same(option, value)]
        for wanted in () if found else _spellings(value):
            found = found or [i for i, label in enumerate(self.labels) if _folded(label) in wanted]
        return found[0] if len(found) == 1 else None


class Permutation(Variable):
    """An order of `items`, or of 0 to n - 1 if it is a number n.

    The function gets a list with each item once. `result.X` has a column for each place in it,
    which holds the index of the item there.
    """

    def __init__(self, items: int | Iterable[Any]) -> None:
        if isinstance(items, numbers.Number):
            items = range(whole_number("Permutation's length", items, 1, MAX_OPTIONS))
        self.items = Choice(_listed("Permutation", items))
        self.width, self.lower, self.upper = len(self.items.options), 0.0, self.items.upper
        self.count = math.factorial(self.width) if self.width <= 20 else math.inf

    def __repr__(self) -> str:
        is_plain = self.items.labels == tuple(map(str, range(self.width)))
        return f"Permutation({self.width if is_plain else list(self.items.labels)})"

    def value(self, cells: Sequence[float]) -> list[Any]:
        return [self.items.options[index] for index in self.ranks(cells)]

    def cells(self, value: Any) -> list[float]:
        listed = _split(value) if isinstance(value, str) else value if is_listing(value) else []
        found = [self.items.index(item) for item in listed]
        indices = [float(index) for index in found if index is not None]
        if not len(found) == len(set(indices)) == self.width:
            raise ValueError(f"a list with each of {', '.join(self.items.labels):.200} once")
        return indices

    def is_column(self, given: Any) -> bool:
        return is_listing(given) and all(self.items.index(item) is None for item in [*given][:1])

    @staticmethod
    def ranks(cells: Sequence[float]) -> list[int]:
        """An order's own cells; and for any other numbers, the order that they come nearest."""
        return np.argsort(np.argsort(cells, kind="stable")).tolist()


def is_listing(given: Any) -> bool:
    is_scalar = isinstance(given, str | bytes | Mapping) or getattr(given, "ndim", 1) == 0
    return isinstance(given, Iterable) and not is_scalar


def is_null(given: Any) -> bool:
    """Whether it is a missing value of pandas or of a masked array. Those cannot be compared."""
    return type(given).__name__ in ("NAType", "NaTType", "MaskedConstant")


def _listed(kind: str, given: Any) -> tuple[Any, ...]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f'{kind} takes a list, such as ["steel", "brass"], not {given!r:.200}.')
    if isinstance(given, Sized) and len(given) > MAX_OPTIONS:
        raise InputError(f"{kind} takes at most {MAX_OPTIONS:,} entries, not {len(given):,}.")
    # A set's order differs between processes, and so would the result.
    entries = sorted(given, key=_label) if isinstance(given, set | frozenset) else given
    listed = tuple(entry.item() if isinstance(entry, np.generic) else entry for entry in entries)
    if not listed:
        raise InputError(f"{kind} needs at least one entry.")
    plain = Counter(entry for entry in listed if isinstance(entry, str | numbers.Number))
    if repeated := [entry for entry, times in plain.items() if times > 1]:
        raise InputError(f"{kind} lists {repeated[0]!r:.200} twice. List each entry once.")
    return listed


def _label(option: Any) -> str:
    if isinstance(option, str):
        return str.__str__(option)  # of an Enum's member too
    name = getattr(option, "__name__", None)
    return name if isinstance(name, str) else re.sub(r" at 0x\w+", "", str(option))


def _labels(options: Sequence[Any]) -> tuple[str, ...]:
    labels = [_label(option) for option in options]
    times = Counter(labels)
    return tuple(f"{text} #{i}" if times[text] > 1 else text for i, text in enumerate(labels))


def _is_same(option: Any, value: Any) -> bool:
    try:
        return option is value or bool(option == value)
    except ValueError:  # arrays
        return np.array_equal(option, value)


def _spellings(value: Any) -> list[set[str | float]]:
    """The folded labels that `value` may stand for, the likeliest first."""
    text = _folded(_label(value))
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return [{text}, {"none"}, {""}, _NO_VALUE]  # pandas reads all of these as NaN
    if isinstance(value, str) and value.startswith("["):  # Parquet keeps a tuple as a list
        items = value[1:-1].replace('"', "'")
        return [{text}, {_folded(f"({items})"), _folded(f"({items},)")}]
    return [{text}, {"none"}] if text in _NO_VALUE else [{text}]


def _folded(label: str) -> str | float:
    text = label.strip().casefold()
    try:
        return float(text.replace(",", ".")) if text != "nan" else text
    except ValueError:
        return text


def _split(text: str) -> list[Any]:
    """An order as files have it: JSON, or items between commas, semicolons or spaces."""
    try:
        return list(json.loads(text))
    except (TypeError, ValueError):
        inner = text.strip("[]() ")
        parts = re.split(r"[,;]", inner) if re.search(r"[,;]", inner) else inner.split()
        return [part.strip(" '\"") for part in parts]
