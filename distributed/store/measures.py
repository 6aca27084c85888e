"""A measure is an indicator with its parameters. Every stored score names one."""

import hashlib
import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from moead_ad.indicators.registry import HYPERVOLUME, Indicator

POOLED = "pooled front"


class Measure(BaseModel):
    id: str
    text: str
    indicator: str = HYPERVOLUME.name
    lower: list[float] | None = None  # the box's corners, with maximised objectives negated
    upper: list[float] | None = None
    ref: list[float] | None = None
    front: str | None = None  # the reference front's name in references/


def digest(value: Any) -> str:
    """128 bits of a hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def revised(revision: int) -> dict[str, int]:
    """A revision, as a term of a key. Like any default, the first is left out."""
    return {"revision": revision} if revision > 1 else {}


def box_measure(box: str, lower: ArrayLike, upper: ArrayLike, ref: ArrayLike) -> Measure:
    """The hypervolume up to `ref`, after scaling the corners to 0 and 1. `box` is their origin."""
    arrays = np.broadcast_arrays(*(np.asarray(each, float) for each in (lower, upper, ref)))
    numbers: dict[str, Any] = dict(
        zip(("lower", "upper", "ref"), (a.tolist() for a in arrays), strict=True)
    )
    shown = [f"{value:g}" for value in numbers["ref"]]
    point = shown[0] if len(set(shown)) == 1 else f"({', '.join(shown)})"
    # Rounded, since the last digit of a computed ideal point can differ between machines.
    terms = {corner: [f"{x:.12g}" for x in values] for corner, values in numbers.items()}
    name = digest(terms | revised(HYPERVOLUME.revision))
    return Measure(id=name, text=f"{box}, reference point {point}", **numbers)


def with_reference(measure: Measure, ref: ArrayLike) -> Measure:
    box = measure.text.partition(",")[0]
    return box_measure(box, np.array(measure.lower), np.array(measure.upper), ref)


def front_measure(indicator: Indicator, front: str) -> Measure:
    terms = {"indicator": indicator.name, "front": front} | revised(indicator.revision)
    # Format 1 had one such indicator, and named its measure by the front alone.
    name = front if terms == {"indicator": "igd+", "front": front} else digest(terms)
    return Measure(id=name, text=indicator.title, indicator=indicator.name, front=front)
