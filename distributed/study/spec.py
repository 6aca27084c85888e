"""A study, from a file or a dict, read and checked. docs/formats.md lists its keys."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    ValidationError,
    WrapValidator,
    model_validator,
)

from moead_ad.errors import InputError, unknown_name
from moead_ad.evaluation.retrying import MAX_RETRIES
from moead_ad.indicators.registry import HYPERVOLUME, get_indicator
from moead_ad.tables.paths import home_expanded
from moead_ad.tables.text import read_text

from ..usercode.code import HeldReference, is_reference
from .in_memory import as_table

FORMAT = 1
MAX_FILE_BYTES = 1_000_000
MAX_CURVE = 1000

# What a study has in place of the arguments of `run_islands` that its islands do not take.
_INSTEAD = {
    "problem": "They run on each of the study's `problems`.",
    "known": "Every run pays for all its evaluations. Give the designs alone as `initial`.",
    "timeout": "The study's own `timeout` limits each run. Move it above the first [[table]].",
    "history": "The study's `curve` records the scores along each run.",
    "progress": "A study shows its own progress.",
    "data": "List the files in the `files` of the problem or the algorithm.",
    "retry_failed": "Running the study again repeats its failed runs.",
    **dict.fromkeys(
        ["checkpoint", "log"], "The store keeps each finished run, and a study resumes from it."
    ),
    **dict.fromkeys(
        ["max_seconds", "callback", "max_failures"],
        "No run ends early, so that budgets are equal. Set `max_evals` or `generations`.",
    ),
    **dict.fromkeys(
        ["workers", "address"],
        "They take turns on one of its workers. Give it to `moead-ad run` or `run_study`.",
    ),
}


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _indicator_names(spellings: list[str]) -> list[str]:
    return list(dict.fromkeys(get_indicator(spelling).name for spelling in spellings))


Count = Annotated[int, Field(ge=1, le=2**62), BeforeValidator(_whole)]
Counts = Annotated[list[Count], Field(min_length=1), BeforeValidator(_listed)]
EntryName = Annotated[
    str, WrapValidator(lambda name, check: name if isinstance(name, HeldReference) else check(name))
]
Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]*$")]


class _Table(BaseModel):
    model_config = ConfigDict(
        strict=True, frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"name": given}
        if not isinstance(given, dict):
            return given
        table = {}
        for spelling, value in given.items():
            key = re.sub(r"[\s-]", "_", str(spelling).strip().lower())
            if key in table:
                raise InputError(f"The key {key!r} is given twice. Keep one.")
            if key not in cls.model_fields:
                raise cls._unknown_key(str(spelling), key)
            table[key] = value
        return table

    @classmethod
    def _unknown_key(cls, spelling: str, key: str) -> InputError:
        if cls is not Spec and key in Spec.model_fields:
            return InputError(
                f"The key {key!r} belongs to the whole study. Move it above the first [[table]]."
            )
        return unknown_name("key", spelling, cls.model_fields)


class ProblemEntry(_Table):
    name: EntryName
    label: Name | None = None
    n_obj: Counts | None = None
    options: dict[str, JsonValue] = {}
    files: Annotated[list[str], BeforeValidator(_listed)] = []
    ideal: list[float] | None = None
    nadir: list[float] | None = None
    front: JsonValue = None  # a file's path, or rows of numbers


class IslandsEntry(_Table):
    """Left-out values are `minimize_islands`'s defaults, and it checks the rest."""

    islands: Count | None = None
    topology: JsonValue = None
    interval: JsonValue = None
    migrants: JsonValue = None
    emigrants: JsonValue = None
    split: JsonValue = None
    overlap: JsonValue = None
    algorithm: list[str] | None = None  # one for each island, in place of the entry's
    options: list[dict[str, JsonValue] | None] | None = None
    pop_size: JsonValue = None
    initial: JsonValue = None
    batch_size: JsonValue = None
    in_flight: JsonValue = None
    ref_dirs: JsonValue = None
    aspiration: JsonValue = None
    retries: Annotated[int, Field(ge=0, le=MAX_RETRIES), BeforeValidator(_whole)] = 0

    @classmethod
    def _unknown_key(cls, spelling: str, key: str) -> InputError:
        if instead := _INSTEAD.get(key):
            return InputError(f"A study's islands take no {key!r}. {instead}")
        return super()._unknown_key(spelling, key)

    @model_validator(mode="after")
    def _names_no_file(self) -> Self:
        if isinstance(self.initial, str):
            raise InputError(
                "In a study, 'initial' holds the designs themselves, since they are a part of each "
                "run's key. Write them as a list of rows."
            )
        if own := next(filter(is_reference, self.algorithm or ()), None):
            raise InputError(
                f"In a study, the list 'algorithm' takes built-in ones only. Give {own!r} as the "
                "entry's name instead, which puts it on every island."
            )
        return self


def _counted(value: Any) -> Any:
    return value if value is None or isinstance(value, dict) else {"islands": value}


class AlgorithmEntry(_Table):
    name: EntryName
    label: Name | None = None
    options: dict[str, JsonValue] = {}
    files: Annotated[list[str], BeforeValidator(_listed)] = []
    islands: Annotated[IslandsEntry | None, BeforeValidator(_counted)] = None


class Spec(_Table):
    format: Count = FORMAT
    protocol: Annotated[Literal["paper"] | None, BeforeValidator(_folded)] = None
    problems: Annotated[list[ProblemEntry], Field(min_length=1), BeforeValidator(_listed)]
    n_obj: Counts | None = None
    algorithms: Annotated[list[AlgorithmEntry], Field(min_length=1), BeforeValidator(_listed)]
    runs: Count = 1
    seed: Annotated[int, Field(ge=0), BeforeValidator(_whole)] = 0
    generations: Count | None = None
    max_evals: Count | None = None
    pop_size: Count | None = None
    timeout: Annotated[float, Field(gt=0)] | None = None
    on_error: Annotated[Literal["raise", "skip"], BeforeValidator(_folded)] = "raise"
    save_x: bool = False
    indicators: Annotated[
        list[str], Field(min_length=1), BeforeValidator(_listed), AfterValidator(_indicator_names)
    ] = [HYPERVOLUME.name]
    curve: Annotated[int, Field(ge=0, le=MAX_CURVE), BeforeValidator(_whole)] = 0


@dataclass(frozen=True)
class Study:
    name: str
    spec: Spec
    folder: Path  # what the paths of users' code are relative to


def presets() -> dict[str, str]:
    """The text of each study that ships with the package, by name."""
    found = (file for file in files("moead_ad_configs").iterdir() if file.name.endswith(".toml"))
    return dict(sorted((f.name.removesuffix(".toml"), f.read_text("utf-8")) for f in found))


def read_study(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """A dict with a study file's keys, the preset of that name, or else the file at that path."""
    if isinstance(source, Mapping):
        return Study("study", _of_this_format(as_table(source), "The study"), Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{source!r:.100} is not a study. Give a preset's name, a file's path, or a dict such "
            'as {"problems": [problem], "algorithms": ["moead-ad"]}.'
        )
    name, shipped = os.fspath(source), presets()
    path = home_expanded(name)
    if name.lower() in shipped and not os.path.isfile(path):  # noqa: PTH113, never raises
        return Study(name.lower(), parse_spec(shipped[name.lower()], name), Path.cwd())
    if re.fullmatch(r"[\w-]{0,100}", name) and not path.is_file():
        hint = unknown_name("preset", name, shipped)
        raise InputError(f"{hint} A study file needs its path, such as {name or 'study'}.toml.")
    spec = parse_spec(read_text(path, MAX_FILE_BYTES), name)
    return Study(path.stem, spec, path.absolute().parent)


def parse_spec(text: str, source: str) -> Spec:
    try:
        table = tomllib.loads(text.replace("\u00a0", " "))  # as pasted from a web page
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}.{_toml_hint(text)}") from None
    return _of_this_format(table, source)


def _of_this_format(table: Mapping[str, Any], source: str) -> Spec:
    version = table.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{source} has study format {version}, and this moead-ad reads up to {FORMAT}. "
            "Upgrade moead-ad."
        )
    return validated(table, source)


def validated(table: Mapping[str, Any], source: str) -> Spec:
    try:
        return Spec.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{source}: {_explain(error.errors()[0])}") from None


def _explain(fault: Mapping[str, Any]) -> str:
    if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
        return str(cause)
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
    key = "".join(steps).lstrip(".")
    if fault["type"] == "missing":
        return f"The key {key!r} is missing."
    rule = {
        "model_type": "it must be a name in quotes, or a table",
        "too_short": "it must not be empty",
        "string_pattern_mismatch": "it must hold no control characters",
        "invalid-json-value": "it must be a number, a string, a boolean, a list or a table",
    }.get(fault["type"], re.sub(r"^\w+ should", "it must", fault["msg"]))
    return f"{key} is {fault['input']!r:.100}, but {rule}."


def _toml_hint(text: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d]", text):
        return ' Replace the curly quotation marks with straight ones (").'
    if "\\" in text:
        return " Write paths with forward slashes."
    return ' Each line has the form `runs = 3` or `problems = ["dtlz2"]`.'
