"""The exact record of a log: a line of JSON for each event. docs/formats.md lists the events."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from pydantic_core import from_json, to_json

from moead_ad.errors import InputError
from moead_ad.evaluation.storage.journal import Journal

FORMAT, VERSION = "moead-ad log", 2
FIRST_LINE = to_json({"format": FORMAT, "version": VERSION}) + b"\n"
Event = dict[str, Any]
LogRow = dict[str, Any]  # the event of one evaluation
Item = TypeVar("Item")


@dataclass
class Contents(Generic[Item]):
    rows: list[Item] = field(default_factory=list)  # with their edits, and the deleted ones too
    deleted: set[int] = field(default_factory=set)
    notes: list[dict[str, Any]] = field(default_factory=list)

    def kept(self) -> list[Item]:
        return [row for index, row in enumerate(self.rows) if index not in self.deleted]


class Record:
    """It follows the events, to know what the CSV was last like.

    `names` are today's variables and objectives. Rows are read and written with those as `values`.
    """

    def __init__(self, journal: Journal, names: list[str]) -> None:
        self.journal, self.names = journal, names
        self._start()

    def read(self, convert: Callable[[list[LogRow]], list[Item]]) -> Contents[Item]:
        """From the start. The rows are converted a chunk at a time, which saves memory."""
        self.journal.offset = 0
        contents: Contents[Item] = Contents()
        for events in self._new_events():
            contents.rows += convert([event for event in events if "values" in event])
            for event in [event for event in events if "values" not in event]:
                if "edit" in event:
                    contents.rows[event["edit"]] = convert([event["row"]])[0]
                    contents.deleted.discard(event["edit"])
                elif "delete" in event:
                    contents.deleted.update(event["delete"])
                elif "note" in event:
                    contents.notes.append(event["note"])
        return contents

    def catch_up(self) -> None:
        """With the other writers, once the journal is locked."""
        journal = self.journal
        if journal.offset != journal.size or not journal.offset:
            for _ in self._new_events():
                pass
            if journal.offset < journal.size:
                journal.cut(journal.offset)
            if not journal.offset:
                journal.append(FIRST_LINE)

    def add(self, *events: Event) -> None:
        if self._names_in_force is not self.names:
            events = {"names": self.names}, *events
        self.journal.append(b"".join(map(_line, events)))
        for event in events:
            self._follow(event)

    def _start(self) -> None:
        self._names_in_force: list[str] = []
        self.titles: list[str] = []  # of the CSV
        self.stamp: list[int] | None = None  # the CSV's size and checksum
        self.n_rows = self.n_shown = 0  # the later rows have not reached the CSV
        self.n_damaged = self.n_mended = 0  # lines; mended are those that the CSV has made up for

    def _new_events(self) -> Iterator[list[Event]]:
        if not self.journal.offset:
            self._start()
        for lines in self.journal.new_lines():
            if lines and not self.journal.offset:
                self._check_format(_parsed(lines[0]))
            events = []
            for event in map(_parsed, lines):
                try:
                    self._follow(event)
                    events.append(event)
                except (AttributeError, KeyError, TypeError, ValueError):
                    self.n_damaged += 1
            yield events

    def _follow(self, event: Event) -> None:
        if "values" in event:
            if self._names_in_force is not self.names:
                self._rename(event)
            self.n_rows += 1
        elif "names" in event:
            self._names_in_force = self.names if event["names"] == self.names else event["names"]
        elif "titles" in event:
            self.titles, self.n_mended = event["titles"], event["damaged"]
        elif "edit" in event:
            if not 0 <= event["edit"] < self.n_rows:
                raise ValueError
            if self._names_in_force is not self.names:
                self._rename(event["row"])
        if "csv" in event:
            self.stamp, self.n_shown = event["csv"], self.n_rows

    def _rename(self, row: LogRow) -> None:
        """Give today's `values` to a row that has other variables or objectives."""
        pairs = list(zip(self._names_in_force, row["values"], strict=True))
        known = row.get("outputs", {}) | dict(reversed(pairs))
        row["values"] = [known.get(name) for name in self.names]
        for name in self.names:
            known.pop(name, None)
        row["outputs"] = known

    def _check_format(self, first: Any) -> None:
        path = self.journal.path
        if not isinstance(first, dict) or first.get("format") != FORMAT:
            raise InputError(
                f"{path} should be the record of a log, but is not. Move it away; the log then "
                "goes on from its CSV file."
            )
        if first.get("version") != VERSION:
            raise InputError(
                f"{path} has format {first.get('version')}, and this release reads up to format "
                f"{VERSION}. Upgrade moead-ad."
            )


def _line(event: Event) -> bytes:
    try:
        return to_json(event, inf_nan_mode="constants") + b"\n"
    except ValueError:  # text that is no Unicode, such as an undecodable path
        return json.dumps(event).encode() + b"\n"


def _parsed(line: bytes) -> Any:
    """None if the line is damaged."""
    try:
        return from_json(line)
    except ValueError:
        try:
            return json.loads(line) if line.strip() else {}
        except (ValueError, RecursionError):
            return None
