"""The reference front of each of a study's problems: given, computed, or unknown."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moead_ad.errors import InputError
from moead_ad.indicators.registry import get_indicator
from moead_ad.tables.paths import home_expanded
from moead_ad.user_calls import guarded

from ..store.references import reference_name
from ..worker.sources import StudyProblem
from .spec import ProblemEntry, Study

POINTS = 1000  # that a problem is asked for
MAX_VALUES = 1_000_000  # of a given front, which travels with each batch of runs


class Reference(NamedTuple):
    name: str
    F: NDArray[np.float64]  # in the user's signs and units


def reference_of(source: StudyProblem, entry: ProblemEntry, study: Study) -> Reference | None:
    """None if the study's indicators need none, or if the runs' pooled front must stand in."""
    given = None if entry.front is None else _checked(_read(entry.front, study.folder), source)
    if not any(get_indicator(name).needs_front for name in study.spec.indicators):
        return None
    if given is not None:
        return Reference(reference_name(given), given)
    computed = guarded(f"Computing the front of {source.label}", lambda: _computed(source))
    if computed is None:
        return None
    F = _checked(computed, source)
    return Reference(reference_name(F, is_computed=not source.code), F)


def _computed(source: StudyProblem) -> Any:
    method = getattr(source.problem, "reference_front", None)
    try:
        return method(POINTS) if method else None
    except InputError:
        return None


def _read(front: Any, folder: Path) -> Any:
    from moead_ad.tables.fronts import read_front

    return read_front(str(folder / home_expanded(front))).F if isinstance(front, str) else front


def _checked(front: Any, source: StudyProblem) -> NDArray[np.float64]:
    what = f"The reference front of {source.label}"
    try:
        F = np.array(front, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a file's path, or rows of numbers.") from None
    if F.ndim != 2 or F.shape[1] != source.n_obj or not len(F):
        raise InputError(
            f"{what} has the shape {F.shape}. It needs a row of {source.n_obj} numbers for each "
            "point."
        )
    if not np.isfinite(F).all():
        raise InputError(f"{what} holds NaN or infinity. Remove those points.")
    if F.size > MAX_VALUES:
        raise InputError(f"{what} has over {MAX_VALUES:,} numbers. Keep fewer of its points.")
    return F
