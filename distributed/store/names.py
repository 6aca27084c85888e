"""The names of a problem's variables and objectives, as data, so that reading needs no code."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

Table = dict[str, NDArray[Any]]
Outputs = Sequence[Mapping[str, Any] | None]  # of each design, beside its objectives


class VariableRecord(BaseModel):
    name: str
    kind: Literal["real", "integer", "choice", "permutation"]
    options: list[bool | int | float | str | None] = []  # or an order's items


class Names(BaseModel):
    variables: list[VariableRecord]
    objectives: list[str]

    def table(self, X: NDArray[np.float64], F: NDArray[np.float64], outputs: Outputs) -> Table:
        """As `Result.table` has it: the variables, the objectives, and the other outputs."""
        table = dict(self._values(X)) | dict(zip(self.objectives, F.T, strict=True))
        for name in dict.fromkeys(name for each in outputs for name in each or ()):
            table.setdefault(name, _column([(each or {}).get(name) for each in outputs]))
        return table

    def _values(self, X: NDArray[np.float64]) -> Iterator[tuple[str, NDArray[Any]]]:
        start = 0
        for variable in self.variables:
            options, kind = variable.options, variable.kind
            width = len(options) if kind == "permutation" else 1
            cells, start = X[:, start : start + width].reshape(len(X), width), start + width
            whole = np.rint(cells).astype(np.int64) if kind != "real" else cells
            if kind == "choice":
                yield variable.name, _column([options[index] for index in whole[:, 0]])
            elif kind == "permutation":
                yield variable.name, _column([[options[i] for i in order] for order in whole])
            else:
                yield variable.name, whole[:, 0]


def encode_outputs(by_population: Mapping[str, Outputs]) -> str | None:
    """JSON. An object that it cannot hold is kept as its text."""
    has_any = any(any(outputs) for outputs in by_population.values())
    return json.dumps(by_population, default=str) if has_any else None


def _column(values: list[Any]) -> NDArray[Any]:
    kinds = {type(value) for value in values if value is not None}
    if kinds and (kinds <= {int, float} or kinds == {bool}):
        return np.array(values, np.float64 if None in values else None)
    return np.fromiter(values, object, len(values))
