"""The names of a problem's variables and outputs, and its arrays under those names."""

import numbers
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError, nearest_hint
from moead_ad.problems.variables import Choice, Integer, Permutation, Real, Variable, is_listing

Record = Mapping[str, Any]  # one design's values, by name
Limit = tuple[float | None, float | None]
CONSTRAINT_MARK = " (constraint)"  # follows g1, say, where that is also a name of the user's


class Columns:
    """It holds none of the user's functions, so a result can keep it.

    `objectives` maps names to "min" or "max". The array form has the names x1, f1 and so on.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        objectives: Mapping[str, str],
        limits: Mapping[str, Limit] | None = None,
    ) -> None:
        self.variables, self.objectives = dict(variables), dict(objectives)
        self.limits = dict(limits or {})
        # Each is (output, sign, bound): sign · (output - bound) must be at most 0, or equal to it.
        self.inequalities: list[tuple[str, float, float]] = []
        self.equalities: list[tuple[str, float, float]] = []
        for name, (least, most) in self.limits.items():
            if least is not None and least == most:
                self.equalities.append((name, 1.0, least))
            else:
                sides = (-1.0, least), (1.0, most)
                self.inequalities += [(name, sign, end) for sign, end in sides if end is not None]

    @cached_property
    def places(self) -> list[tuple[str, Variable, slice]]:
        """Each variable with its cells in a row of X."""
        stops = np.cumsum([variable.width for variable in self.variables.values()]).tolist()
        return [
            (name, variable, slice(stop - variable.width, stop))
            for (name, variable), stop in zip(self.variables.items(), stops, strict=True)
        ]

    def design(self, x: Vector) -> dict[str, Any]:
        cells = x.tolist()
        return {name: variable.value(cells[place]) for name, variable, place in self.places}

    def designs(self, X: Matrix) -> dict[str, NDArray[Any]]:
        return {name: _values(variable, X[:, place]) for name, variable, place in self.places}

    def cells(self, design: Record, what: str) -> list[float]:
        """`what` starts the message, if a variable is missing or has no valid value."""
        cells = []
        for name, variable in self.variables.items():
            if name not in design:
                spare = [other for other in map(str, design) if other not in self.variables]
                raise InputError(f"{what} lacks the variable {name!r}.{nearest_hint(name, spare)}")
            try:
                cells += variable.cells(design[name])
            except ValueError as rule:
                raise InputError(
                    f"{what} has {design[name]!r:.200} for {name!r}, which must be {rule}."
                ) from None
        return cells

    def records(self, given: Any) -> list[Record] | None:
        """One design by name, a list of them, or a table of columns; None for anything else."""
        given = as_mapping(given)
        if isinstance(given, Mapping):
            known = [name for name in self.variables if name in given]
            is_table = known and self.variables[known[0]].is_column(given[known[0]])
            return rows_of(given) if is_table else [given]
        listed = [as_mapping(each) for each in given] if isinstance(given, list | tuple) else []
        return listed if listed and all(isinstance(each, Mapping) for each in listed) else None

    def table(
        self, X: Matrix, F: Matrix, G: Matrix, n_inequalities: int, extras: Sequence[Record | None]
    ) -> dict[str, NDArray[Any]]:
        """The variables, the objectives, and then the other outputs."""
        table = self.designs(X) | dict(zip(self.objectives, F.T.copy(), strict=True))
        for name in dict.fromkeys(name for record in extras for name in record or ()):
            table.setdefault(name, as_column([(record or {}).get(name) for record in extras]))
        unnamed = self.unnamed_constraints(n_inequalities, G.shape[1], table)
        return table | {name: G[:, j].copy() for name, j in unnamed}

    def unnamed_constraints(
        self, n_inequalities: int, width: int, taken: Container[str]
    ) -> Iterator[tuple[str, int]]:
        """The columns of G from `constraints` and `equalities`, which follow those of `limits`."""
        for letter, start, stop in (
            ("g", len(self.inequalities), n_inequalities),
            ("h", n_inequalities + len(self.equalities), width),
        ):
            for j in range(start, stop):
                name = f"{letter}{j - start + 1}"
                yield name + CONSTRAINT_MARK * (name in taken), j

    def constraint_titles(self, n_inequalities: int, width: int) -> list[str]:
        """For messages, one for each column of G."""
        first = [f"{n} {'<=' if sign > 0 else '>='} {end:g}" for n, sign, end in self.inequalities]
        first += [f"constraints[{j}]" for j in range(n_inequalities - len(first))]
        second = [f"{name} == {end:g}" for name, _, end in self.equalities]
        second += [f"equalities[{j}]" for j in range(width - n_inequalities - len(second))]
        return first + second


def array_columns(
    lower: Vector, upper: Vector, integer: Iterable[int], signs: Iterable[float]
) -> Columns:
    variables: list[Variable] = list(map(Real, lower.tolist(), upper.tolist()))
    for i in integer:
        if max(-lower[i], upper[i]) < 2**51:
            variables[i] = Integer(np.ceil(lower[i]), np.floor(upper[i]))
    return Columns(
        {f"x{i + 1}": variable for i, variable in enumerate(variables)},
        {f"f{j + 1}": "min" if sign > 0 else "max" for j, sign in enumerate(signs)},
    )


def as_mapping(given: Any) -> Any:
    """A table of pandas or Arrow, or a named tuple, as a dict. Anything else is left as it is."""
    for method in ("to_pydict", "_asdict"):
        if hasattr(given, method):
            return getattr(given, method)()
    is_keyed = hasattr(given, "keys") and not isinstance(given, Mapping)
    return {name: given[name] for name in given.keys()} if is_keyed else given  # noqa: SIM118


def rows_of(table: Mapping[str, Any], count: int | None = None) -> list[Record]:
    """A value that is no column stands in every row."""
    columns = {name: list(column) for name, column in table.items() if is_listing(column)}
    count = len(next(iter(columns.values()), [None])) if count is None else count
    for name, column in columns.items():
        if len(column) != count:
            raise InputError(
                f"The column {name!r} has {len(column):,} values, not one for each of the "
                f"{count:,} designs."
            )
    return [
        {name: columns[name][row] if name in columns else table[name] for name in table}
        for row in range(count)
    ]


def as_column(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers as numbers, with NaN for None; anything else as objects, one in each row."""
    known = [value for value in values if value is not None]
    if known and all(isinstance(value, numbers.Real) for value in known):
        return np.array(values, None if len(known) == len(values) else np.float64)
    return np.fromiter(values, object, len(values))


def _values(variable: Variable, cells: Matrix) -> NDArray[Any]:
    if isinstance(variable, Permutation | Choice):
        values = [variable.value(row) for row in cells.tolist()]
        is_mixed = len(set(map(type, values))) > 1
        return np.fromiter(values, object, len(values)) if is_mixed else as_column(values)
    is_whole = isinstance(variable, Integer)
    return np.rint(cells[:, 0]).astype(np.int64) if is_whole else cells[:, 0].copy()
