"""The columns of a store's Parquet parts. docs/formats.md describes them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

CELL = [
    pa.field("problem", pa.string()),
    pa.field("n_obj", pa.int32()),
    pa.field("algorithm", pa.string()),
    pa.field("run", pa.int32()),
]
_MATRIX = pa.list_(pa.list_(pa.float64()))
_POPULATION = pa.struct(
    [("name", pa.string()), ("F", _MATRIX), ("feasible", pa.list_(pa.bool_())), ("X", _MATRIX)]
)

RUNS = pa.schema(
    [
        *CELL,
        ("seed", pa.int64()),
        # A copy of the first score, for tools that read runs/ alone. Scores live in scores/.
        ("hv", pa.float64()),
        ("hv_method", pa.string()),
        ("hv_std_error", pa.float64()),
        ("population", pa.string()),
        ("scoring", pa.string()),
        ("follows_paper", pa.bool_()),
        ("pop_size", pa.int32()),
        ("n_evals", pa.int64()),
        ("n_failed", pa.int64()),
        ("seconds", pa.float64()),
        ("cpu_seconds", pa.float64()),
        ("scoring_seconds", pa.float64()),
        ("code_version", pa.string()),
        ("key", pa.string()),
        ("reused", pa.bool_()),  # taken from a file of scores, and so without populations
        ("populations", pa.list_(_POPULATION)),
        ("outputs", pa.string()),  # as JSON: each population's other outputs, design by design
    ]
)
STATISTICS = [name for name in RUNS.names if name not in ("populations", "outputs")]

RUN_FOLDERS = ("runs", "superseded")  # which of them a run lies in matters only to other tools

SCORES = pa.schema(
    [
        ("key", pa.string()),
        ("run", pa.int32()),
        ("n_evals", pa.int64()),  # null for a run's final sets
        ("measure", pa.string()),
        ("value", pa.float64()),
        ("method", pa.string()),
        ("std_error", pa.float64()),
        ("population", pa.string()),
    ]
)

# A run's sets along the way. They are kept where its curve may have to be scored again.
SNAPSHOTS = pa.schema([RUNS.field(n) for n in ("key", "run", "n_evals", "n_obj", "populations")])

# The columns of a table of runs that show its hypervolume, and where they come from.
HV_COLUMNS = {
    "hv": "value",
    "hv_method": "method",
    "hv_std_error": "std_error",
    "population": "population",
}

GROUPS = pa.schema([("key", pa.string()), ("settings", pa.string())])  # the settings in JSON

FAILURES = pa.schema(
    [
        *CELL,
        ("seed", pa.int64()),
        ("error", pa.string()),
        ("traceback", pa.string()),
        ("tries", pa.int32()),
        ("key", pa.string()),
    ]
)

BY_FOLDER = dict.fromkeys(RUN_FOLDERS, RUNS) | {
    "groups": GROUPS,
    "scores": SCORES,
    "snapshots": SNAPSHOTS,
    "failures": FAILURES,
}


class StoredPopulation(NamedTuple):
    """One of the sets that a run ends with, in the user's signs and units."""

    name: str
    F: NDArray[np.float64]
    feasible: NDArray[np.bool_]
    X: NDArray[np.float64] | None = None
    outputs: Sequence[Mapping[str, Any] | None] = ()  # on a worker; they have a column of their own


def describe_run(row: Mapping[str, object]) -> str:
    return f"Run {row['run']} of {row['algorithm']} on {row['problem']} (m = {row['n_obj']})"


def conform(table: pa.Table, layout: pa.Schema, columns: Sequence[str] | None = None) -> pa.Table:
    """The layout's `columns`, or all. One that `table` lacks is null; its others are left out."""
    fields = [layout.field(name) for name in columns or layout.names]
    arrays = [
        table[field.name].cast(field.type)
        if field.name in table.column_names
        else pa.nulls(table.num_rows, field.type)
        for field in fields
    ]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def with_column(table: pa.Table, name: str, values: pa.Array | pa.ChunkedArray) -> pa.Table:
    if name not in table.column_names:
        return table.append_column(name, values)
    return table.set_column(table.column_names.index(name), name, values)


def encode_populations(runs: list[list[StoredPopulation]]) -> pa.Array:
    """The `populations` column, built from the arrays' buffers and not number by number."""
    every = [population for populations in runs for population in populations]
    flags = pa.array(np.concatenate([np.empty(0, bool), *(p.feasible for p in every)]))
    members = pa.StructArray.from_arrays(
        [
            pa.array([population.name for population in every], pa.string()),
            _encode_matrices([population.F for population in every]),
            pa.ListArray.from_arrays(_offsets([len(p.feasible) for p in every]), flags),
            _encode_matrices([population.X for population in every]),
        ],
        fields=list(_POPULATION),
    )
    return pa.ListArray.from_arrays(_offsets([len(populations) for populations in runs]), members)


def decode_populations(stored: pa.ListScalar, n_obj: int) -> list[StoredPopulation]:
    """One run's value of the `populations` column."""
    decoded = []
    for population in stored.values:
        feasible = population["feasible"].values.to_numpy(zero_copy_only=False)
        F = np.array(population["F"].values.flatten()).reshape(-1, n_obj)
        rows = population["X"].values
        X = None if rows is None else np.array(rows.flatten()).reshape(len(F), -1 if len(F) else 0)
        decoded.append(StoredPopulation(population["name"].as_py(), F, feasible, X))
    return decoded


def _encode_matrices(matrices: list[NDArray[np.float64] | None]) -> pa.Array:
    present = [matrix for matrix in matrices if matrix is not None]
    numbers = np.concatenate([np.empty(0), *(matrix.ravel() for matrix in present)])
    widths = np.repeat([m.shape[1] for m in present], [len(m) for m in present])
    return pa.ListArray.from_arrays(
        _offsets([0 if matrix is None else len(matrix) for matrix in matrices]),
        pa.ListArray.from_arrays(_offsets(widths), pa.array(numbers, pa.float64())),
        mask=pa.array([matrix is None for matrix in matrices], pa.bool_()),
    )


def _offsets(lengths: list[int] | NDArray[np.int64]) -> pa.Array:
    return pa.array(np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32))
