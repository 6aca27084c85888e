"""Views: a record of each study that was run, and of each change in how it is scored.

What a store shows is worked out from its views, in their order. Runs are never touched by it.
"""

import json
import platform
import secrets
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from importlib import metadata
from typing import Any

from pydantic import AwareDatetime, BaseModel, Field

from moead_ad.errors import InputError

from .location import Location
from .measures import Measure
from .names import Names
from .parts import DamagedFileError

FORMAT = 2
_PACKAGES = ("moead-ad", "numpy", "numba", "scipy", "moocore", "pyarrow", "ray")


class InstanceRecord(BaseModel):
    """A problem with one number of objectives."""

    problem: str
    n_obj: int
    key: str  # changes with anything that would make its old runs an unfair comparison
    signs: list[float]
    known: Measure | None  # None if no box is known
    names: Names | None = None  # None for the array form
    indicators: list[str] = []  # those that need a reference front, as the study asks for them
    fronts: list[Measure] = []  # their measures; none if no front is known

    @property
    def pools_front(self) -> bool:
        return bool(self.indicators) and not self.fronts

    @property
    def is_pooled(self) -> bool:
        """Whether any of its scores depends on all its runs."""
        return not self.known or self.pools_front


class Group(BaseModel):
    """All the runs of one algorithm on one instance."""

    problem: str
    n_obj: int
    algorithm: str
    column: str
    runs: int
    key: str
    algorithm_key: str  # the part of it that is the same on every problem
    follows_paper: bool | None = None  # None: as the runs themselves say
    more_columns: list[str] = []  # under which later studies list the same runs
    curve: int = 0  # the points at which each run is scored
    budget: int = 0  # along which they lie

    @property
    def instance(self) -> tuple[str, int]:
        return self.problem, self.n_obj


class Scoring(BaseModel):
    """The measures that an instance gets after its searches."""

    pooled: Measure | None = None  # stands in for an unknown box, and moves as runs are added
    rescored: Measure | None = None  # the same box with another reference point
    fronts: list[Measure] = []  # against a reference front that `rescore` was given
    pooled_fronts: list[Measure] = []  # against one that stands in for an unknown front

    @property
    def measures(self) -> list[Measure]:
        return [m for m in (self.pooled, self.rescored, *self.fronts, *self.pooled_fronts) if m]


class View(BaseModel):
    format: int = FORMAT
    time: AwareDatetime = Field(default_factory=lambda: datetime.now(UTC))
    name: str = ""
    spec: dict[str, Any] = {}
    versions: dict[str, str] = {}
    columns: list[str] = []
    instances: list[InstanceRecord] = []
    groups: list[Group] = []
    scoring: dict[str, Scoring] = {}  # by an instance's key
    renamed: dict[str, str] = {}  # today's key for each of an earlier format
    retired: list[str] = []  # measures of an earlier format, which no view may need any more

    @property
    def keys(self) -> list[str]:
        return [group.key for group in self.groups]

    def scoring_of(self, instance: InstanceRecord) -> Scoring:
        return self.scoring.get(instance.key) or Scoring()


def list_views(location: Location) -> list[str]:
    names = location.sizes("views")
    return [path for path in names if path.startswith("views/view-") and path.endswith(".json")]


def read_views(location: Location, on_damage: Callable[[DamagedFileError], None]) -> list[View]:
    """Oldest first."""
    views = []
    for path in list_views(location):
        try:
            content = json.loads(location.read(path))
            check_format(location, content["format"])
            views.append(View.model_validate(content))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            on_damage(DamagedFileError(location, path))
    return views


def check_format(location: Location, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"{location} has store format {version}, and this moead-ad reads up to {FORMAT}. "
            "Upgrade moead-ad."
        )


def write_view(location: Location, view: View, name: str | None = None) -> None:
    path = f"views/view-{view.time.astimezone(UTC):%Y%m%dT%H%M%S.%f}-{name or secrets.token_hex(8)}"
    content = view.model_dump(mode="json", exclude_defaults=True) | {"format": FORMAT}
    location.write(f"{path}.json", json.dumps(content).encode())


def append_view(location: Location, view: View, earlier: Sequence[View]) -> None:
    """It comes after the `earlier` ones, even where the machines' clocks disagree."""
    time = max([datetime.now(UTC), *(each.time + timedelta(microseconds=1) for each in earlier)])
    write_view(location, view.model_copy(update={"time": time}))


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "unknown"
    return versions


def combine(views: Sequence[View], studies: Sequence[View]) -> View:
    """What `studies` show together, scored as `views` say, with its groups in the tables' order.

    The latest study that names an instance, or an algorithm, says what that name means. Groups
    that were made under another meaning are hidden, for as long as that lasts.
    """
    renamed = {old: new for view in reversed(views) for old, new in view.renamed.items()}

    def today(key: str) -> str:
        return renamed.get(key, key)

    listed = [i.model_copy(update={"key": today(i.key)}) for s in studies for i in s.instances]
    asked = {
        i.key: {"indicators": i.indicators, "fronts": i.fronts} for i in listed if i.indicators
    }
    instances = {(i.problem, i.n_obj): i.model_copy(update=asked.get(i.key)) for i in listed}
    meanings = {g.algorithm: today(g.algorithm_key) for study in studies for g in study.groups}
    cells: dict[tuple[str, int, str], dict[str, Group]] = {}
    for study in studies:
        keys = {(i.problem, i.n_obj): today(i.key) for i in study.instances}
        for group in study.groups:
            is_current = keys[group.instance] == instances[group.instance].key
            if is_current and today(group.algorithm_key) == meanings[group.algorithm]:
                cell = cells.setdefault((*group.instance, group.algorithm), {})
                latest = group.model_copy(update={"key": today(group.key)})
                cell[latest.key] = _listed_again(cell.pop(latest.key, None), latest)
    groups = _one_to_a_column(studies, [[*cell.values()][-1] for cell in cells.values()])

    problems = _merged_order([i.problem for i in study.instances] for study in studies)
    columns = _merged_order(study.columns for study in studies)
    groups.sort(key=lambda group: (problems[group.problem], group.n_obj, columns[group.column]))
    in_use = {column for group in groups for column in (group.column, *group.more_columns)}
    return (studies[-1] if studies else View()).model_copy(
        update={
            "columns": [column for column in columns if column in in_use],
            "instances": [instances[n] for n in dict.fromkeys(group.instance for group in groups)],
            "groups": groups,
            "scoring": {today(key): each for view in views for key, each in view.scoring.items()},
            "renamed": renamed,
        }
    )


def _listed_again(earlier: Group | None, group: Group) -> Group:
    """A later study takes no runs or curves from a group, and no group away from its column."""
    if earlier:
        first, *more = dict.fromkeys([earlier.column, *earlier.more_columns, group.column])
        group.column, group.more_columns = first, more
        group.runs = max(group.runs, earlier.runs)
        if not group.curve:
            group.curve, group.budget = earlier.curve, earlier.budget
    return group


def _one_to_a_column(studies: Sequence[View], groups: list[Group]) -> list[Group]:
    """Where two algorithms were given one column, as by the label "moead", the later has it."""
    owners = {(*g.instance, g.column): g.algorithm for study in studies for g in study.groups}
    kept = []
    for group in groups:
        listed = (group.column, *group.more_columns)
        if own := [c for c in listed if owners[*group.instance, c] == group.algorithm]:
            group.column, *group.more_columns = own
            kept.append(group)
    return kept


def _merged_order(lists: Iterable[list[str]]) -> dict[str, int]:
    """Positions of all the names. Each list puts its own in its order, and leaves the rest."""
    names: list[str] = []
    for listed in lists:
        wanted = dict.fromkeys(listed)
        following = iter(wanted)
        names = [next(following) if n in wanted else n for n in dict.fromkeys(names + listed)]
    return {name: position for position, name in enumerate(names)}
