"""Calling the user's functions, so that an error names its design."""

from collections.abc import Callable
from typing import Any

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import EvaluationError
from moead_ad.problems.columns import Columns


def call_user(function: Callable[[Any], Any], x: Matrix, names: Columns | None = None) -> Any:
    """Call it on a copy of one design or many: as an array, or by `names`."""
    try:
        return function(x.copy() if names is None else _by_name(x, names))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # sys.exit() too
        raise evaluation_error(f"The problem raised {error!r}", x, names) from error


def evaluation_error(cause: str, x: Matrix, names: Columns | None = None) -> EvaluationError:
    if x.ndim == 2 and len(x) == 1:
        x = x[0]
    design = x.copy() if names is None else _by_name(x, names)
    where = f"x = {x.tolist()}" if names is None else f"{design}"
    if x.ndim == 2:
        where = f"one of the {len(x)} designs\n{design}"
    return EvaluationError(f"{cause} at {where}", design)


def _by_name(x: Matrix, names: Columns) -> dict[str, Any]:
    return names.design(x) if x.ndim == 1 else names.designs(x)
