"""The flags of `solve` that have a syntax of their own."""

import json
import re
from contextlib import suppress
from typing import Any

from moead_ad.errors import InputError
from moead_ad.islands.topology import Topology


def assignments(items: list[str]) -> dict[str, Any]:
    """NAME=VALUE items. A value is a number, true, false or none where it reads so, else text."""
    values: dict[str, Any] = {}
    for item in items:
        name, equals, text = (part.strip() for part in item.partition("="))
        name = name.replace("-", "_")
        if not (name and equals) or name in values:
            raise InputError(f"--option takes NAME=VALUE, once for each name, not {item!r}.")
        values[name] = _value(text)
    return values


def _value(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    for read in (int, float, json.loads):
        try:
            return read(text)
        except ValueError:
            pass
    return words.get(text.lower(), text)


def edges(text: str | None) -> Topology | None:
    """A topology's name, or FROM:TO pairs."""
    if text is None or not re.search(r"\d", text):
        return text
    pairs = [re.fullmatch(r"\s*(\d{1,9}):(\d{1,9})\s*", item) for item in text.split(",")]
    if not all(pairs):
        raise InputError(f"--topology takes a name, or edges such as 0:1,1:2, not {text!r}.")
    return [(int(pair[1]), int(pair[2])) for pair in pairs if pair]


def levels(text: str | None) -> dict[str, float] | list[float] | None:
    """Numbers with commas between them, each with its objective's name or all without."""
    if text is None:
        return None
    items = [item.rpartition("=") for item in text.split(",")]
    names = {name.strip() for name, _, _ in items}
    with suppress(ValueError):
        if names == {""}:
            return [float(level) for _, _, level in items]
        if "" not in names and len(names) == len(items):
            return {name.strip(): float(level) for name, _, level in items}
    raise InputError(
        f"--aspiration takes levels such as 200,9000 or mass=200,stiffness=9000, not {text!r}."
    )
