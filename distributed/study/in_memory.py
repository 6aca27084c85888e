"""Turns a study that is given as a dict into what a study file would hold."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from moead_ad import Problem, get_problem
from moead_ad.errors import InputError
from moead_ad.problems.adapters import as_problem
from moead_ad.problems.benchmarks.registry import BENCHMARK_NAMES, Benchmark

from ..usercode.fingerprint import Fingerprint
from ..usercode.live import hold

_MOST_IN_RANGE = 10_000


def as_table(study: Mapping[Any, Any]) -> dict[Any, Any]:
    """Each problem or algorithm that is an object is replaced by a `HeldReference` to it."""
    try:
        table: dict[Any, Any] = _plain(study)
    except RecursionError:
        raise InputError("The study holds itself, or is nested too deeply.") from None
    for key, value in table.items():
        if _folded(key) in ("problems", "algorithms"):
            table[key] = [*map(_entry, value if isinstance(value, list) else [value])]
    return table


def _plain(value: Any) -> Any:
    """Tuples, arrays and paths as lists and strings."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, range) and not value[_MOST_IN_RANGE:]):
        return [*map(_plain, value)]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _entry(given: Any) -> Any:
    entry = given if isinstance(given, dict) else {"name": given}
    keys = {_folded(key): key for key in entry}
    value = entry.get(keys.get("name"))
    if not (callable(value) or hasattr(value, "n_obj") or hasattr(value, "ask")):
        return given
    if keys.keys() == {"name"} and (benchmark := _as_benchmark(value)):
        return benchmark
    name = "".join(filter(str.isprintable, _name_of(value)))[:100].strip() or "unnamed"
    return entry | {keys["name"]: hold(value, name)}


def _as_benchmark(value: Any) -> dict[str, Any] | None:
    """An untouched `get_problem(...)` is that benchmark, and shares its runs."""
    if type(value) is not Benchmark or value.name not in BENCHMARK_NAMES:
        return None
    try:
        made = get_problem(value.name, value.n_obj, n_var=value.n_var)
        is_same = Fingerprint(value).digest == Fingerprint(made).digest
    except Exception:  # `hold` says what is wrong with it
        return None
    entry = {"name": value.name, "n_obj": value.n_obj, "options": {"n_var": value.n_var}}
    return entry if is_same else None


def _name_of(value: Any) -> str:
    if isinstance(value, partial):
        return _name_of(value.func)
    if isinstance(value, Problem) or (hasattr(value, "n_ieq_constr") and not callable(value)):
        return as_problem(value).name
    return str(getattr(value, "__name__", type(value).__name__))


def _folded(key: Any) -> str:
    return str(key).strip().lower()
