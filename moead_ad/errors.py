"""The errors that users see, and the checks that raise them."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and the fix."""


class EvaluationError(RuntimeError):
    """The objective raised at the design `x`, or never gave a finite value (`x` is None).

    For a problem with named variables, `x` is a dict.
    """

    def __init__(self, message: str, x: Any = None) -> None:
        super().__init__(message)
        self.x = x


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a `name` that is not among `valid`, with the nearest one."""
    choices = list(valid)
    nearest = _nearest(name, choices)
    hint = f"Did you mean {nearest!r}?" if nearest else f"Choose from: {', '.join(choices)}."
    return InputError(f"Unknown {kind} {name!r}. {hint}")


def nearest_hint(missing: str, spare: Iterable[str]) -> str:
    """A sentence to append, if one of the `spare` names looks like a slip for `missing`."""
    nearest = _nearest(missing, spare)
    return f" There is {nearest!r}: spell the two alike." if nearest else ""


def _nearest(name: object, choices: Iterable[str]) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    found = difflib.get_close_matches(str(name)[:200].lower(), by_lower, n=1, cutoff=0.5)
    return by_lower[found[0]] if found else None


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int. Floats such as 1e5 count as whole; booleans do not."""
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if (
        isinstance(value, bool)
        or not is_whole
        or not least <= value <= (value if most is None else most)
    ):
        limits = f"from {least:,} to {most:,}" if most is not None else f"of at least {least:,}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}.")
    return int(value)
