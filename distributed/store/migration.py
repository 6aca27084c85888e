"""Format 1, read as it lies or migrated. No other module of the store reads that format.

Its parts are valid parts of format 2, so they stay as they are. What differs is `study.json`,
which held the one view, and the first scores, which lay in the runs' rows only.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from moead_ad.errors import InputError

from . import schema
from .location import Location
from .measures import Measure, digest
from .parts import DamagedFileError, concatenate, read_parts, write_part
from .views import FORMAT, Scoring, View, check_format, write_view

MARKER = "study.json"  # from format 2 it holds only the version, by which format 1's code refuses
_FORMAT_1_LOCK = ".lock"
_PATIENCE_SECONDS = 60  # for another shard that is migrating


@dataclass(frozen=True)
class Format1:
    """What `study.json` holds, in today's terms."""

    views: list[View]
    settings: dict[str, dict[str, Any]]  # by key

    def tables(
        self, location: Location, folder: str, on_damage: Callable[[DamagedFileError], None]
    ) -> Iterator[pa.Table]:
        """The rows that `folder` has in format 2, beyond those of its parts."""
        if folder == "groups":
            settings = [*map(json.dumps, self.settings.values())]
            yield pa.table([[*self.settings], settings], schema=schema.GROUPS)
        if folder == "scores":
            columns = ["key", "run", *schema.HV_COLUMNS]
            parts = read_parts(location, schema.RUN_FOLDERS, columns, on_damage)
            yield self._first_scores(concatenate(parts.values(), "runs", columns))

    def _first_scores(self, runs: pa.Table) -> pa.Table:
        study = self.views[-1]
        known = {(i.problem, i.n_obj): i.known and i.known.id for i in study.instances}
        measures = pa.array([known[group.instance] for group in study.groups], pa.string())
        measures = measures.take(pc.index_in(runs["key"], pa.array(study.keys, pa.string())))
        scores = runs.rename_columns(schema.HV_COLUMNS).append_column("measure", measures)
        return schema.conform(scores.filter(pc.is_valid(measures)), schema.SCORES)


def read_format_1(location: Location) -> Format1 | None:
    """None unless the store has that format. A later format than today's is refused."""
    try:
        content = json.loads(location.read(MARKER))
        check_format(location, content["format"])
        return _converted(content) if content["format"] == 1 else None
    except (FileNotFoundError, NotADirectoryError):
        return None
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {location}: {error}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{location}/{MARKER} is damaged, or not moead-ad's. "
            "Move it away and run the study again: the stored runs are reused."
        ) from None


def is_format_1(settings: Mapping[str, Any]) -> bool:
    """Whether a group's settings are as that format wrote them: no study has claimed it since."""
    return "box" in settings


def migrate(location: Location) -> None:
    """Makes `location` a store of today's format. The marker goes last, and every step before it
    only adds what readers derive anyway, so a kill at any moment leaves the store whole.
    """
    if read_format_1(location):
        with location.lock(_FORMAT_1_LOCK, _PATIENCE_SECONDS):
            if old := read_format_1(location):
                write_converted(old, location, location)
                _mark(location)
    elif not location.exists(MARKER):
        _mark(location)


def write_converted(old: Format1, source: Location, target: Location) -> None:
    def leave_for_repair(_: DamagedFileError) -> None:
        pass

    begun, study = old.views
    later = read_parts(source, ["scores"], ["measure"], leave_for_repair).values()
    retired = concatenate(later, "scores", ["measure"])["measure"].unique().to_pylist()
    for folder in ("groups", "scores"):
        for table in old.tables(source, folder, leave_for_repair):
            if table.num_rows:
                write_part(target, folder, table)
    name = digest(study.keys)[:16]
    write_view(target, begun, f"format-1-begun-{name}")
    write_view(target, study.model_copy(update={"retired": retired}), f"format-1-last-{name}")


def _mark(location: Location) -> None:
    location.write(MARKER, json.dumps({"format": FORMAT}).encode())


def _converted(content: dict[str, Any]) -> Format1:
    study = View.model_validate(content | {"format": FORMAT, "time": content["updated"]})
    for instance in content["instances"]:
        front = instance["igd_plus"]
        fronts = [Measure(**front, indicator="igd+", front=front["id"])] if front else []
        scoring = Scoring(pooled=instance["pooled"], rescored=instance["rescored"], fronts=fronts)
        if scoring.measures:
            study.scoring[instance["key"]] = scoring
    begun = View(time=content["created"])
    return Format1([begun, study], {g["key"]: g["settings"] for g in content["groups"]})
