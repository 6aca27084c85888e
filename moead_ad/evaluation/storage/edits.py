"""What a user has changed in a log's CSV, as against what saving it again has changed."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

from moead_ad.errors import InputError
from moead_ad.evaluation.rows import (
    CONSTRAINT_TITLE,
    FAILURE,
    FEASIBLE,
    NUMBER,
    OWN_COLUMNS,
    SEED,
    name_of,
    title_of,
)
from moead_ad.evaluation.storage.record import Contents, Event, LogRow
from moead_ad.evaluation.storage.sheet import Saved, Sheet, recoded
from moead_ad.problems.columns import CONSTRAINT_MARK
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import Real
from moead_ad.tables.numbers import is_missing, is_number, parse_number
from moead_ad.tables.records import as_text
from moead_ad.tables.text import unescaped
from moead_ad.tables.words import TRUTHS, feasibility

_NOISE = 1e-11  # relative: what parsers and 15 digits lose
_SIX_DIGITS = 5e-6  # relative: a narrow column of a spreadsheet keeps at least these
_LONGEST_CELL = 32_767  # characters that Excel keeps
_MOST_CANDIDATES = 50  # rows of the record that one row of the CSV is compared with
_ZERO = re.compile(r"-?0?[.,](0+)")
_MANTISSA = re.compile(r"[^eE]*")


class Edits:
    """Pairs the rows of the CSV with those of the record, by their seeds and numbers."""

    def __init__(
        self, problem: Problem, sheet: Sheet, saved: Saved, contents: Contents[LogRow]
    ) -> None:
        self._problem, self._sheet, self._saved, self._contents = problem, sheet, saved, contents
        self._places = {title: place for place, title in enumerate(saved.titles) if title}
        self._compared = [t for t in self._places if t not in (NUMBER, SEED, FEASIBLE)]
        self._design = set(sheet.value_titles[: len(problem._columns.variables)])
        self._required = set(sheet.required)
        words = (n for n, each in problem._columns.variables.items() if not isinstance(each, Real))
        self._amounts = self._required.difference(map(title_of, words))
        self._amounts.update(filter(CONSTRAINT_TITLE.fullmatch, saved.titles))
        self._seeds = {row["seed"] for row in contents.rows if "seed" in row}
        self._seeds_like: dict[str, list[int]] = {}
        self._precisions: dict[str, tuple[int, float]] = {}
        self._kinds: dict[str, set[type]] = defaultdict(set)
        for row in contents.rows:
            for name, value in row.get("outputs", {}).items():
                self._kinds[name].add(type(value))

    def apply(self, n_skipped: int, n_shown: int, is_running: bool) -> list[Event]:
        """Change the contents to what the CSV says, and return the changes as events.

        The first `n_skipped` rows are unchanged, and were not read. A row from `n_shown` on never
        reached the CSV, so it was not deleted. Nor were the last rows while a search `is_running`:
        an editor that saves its older copy drops them.
        """
        rows, deleted, pairs = self._contents.rows, self._contents.deleted, self._pairs(n_skipped)
        found = {index for index, _ in pairs.values()}
        if is_running:
            n_shown = min(n_shown, max(found, default=-1) + 1)
        missing = [i for i in range(n_skipped, n_shown) if i not in found and i not in deleted]
        events: list[Event] = [{"delete": missing}] if missing else []
        deleted.update(missing)
        for line in range(len(self._saved.values)):
            if line not in pairs:
                rows.append(self._row(line, {}, self._compared))
                events.append(rows[-1])
                continue
            index, changed = pairs[line]
            if changed:
                rows[index] = self._row(line, rows[index], changed)
            if changed or index in deleted:
                deleted.discard(index)
                events.append({"edit": index, "row": rows[index]})
        return events

    def _pairs(self, n_skipped: int) -> dict[int, tuple[int, list[str]]]:
        """For each line that has one, its row in the record and the titles of its changed cells."""
        rows, free, pairs = self._contents.rows, defaultdict(list), {}
        if len(rows) == n_skipped:
            return {}
        for index in sorted(range(n_skipped, len(rows)), key=self._contents.deleted.__contains__):
            row = rows[index]
            free[_key(row.get("seed"), row.get("evaluation"), row["values"])].append(index)
        # A copy of a row must not take the place of its original, so unchanged lines choose first.
        for most_changes in (0, math.inf):
            for line in (line for line in range(len(self._saved.values)) if line not in pairs):
                options: list[tuple[int, int, int, Hashable, list[str]]] = []
                for key in self._keys(line):
                    for index in free.get(key, [])[:_MOST_CANDIDATES]:
                        changed = self._changed(line, rows[index])
                        options.append((len(changed), len(options), index, key, changed))
                        if not changed:
                            break
                if options and (best := min(options))[0] <= most_changes:
                    pairs[line] = best[2], best[4]
                    free[best[3]].remove(best[2])
        return pairs

    def _keys(self, line: int) -> list[Hashable]:
        seed, number = self._saved.values[line][SEED], self._number(line)
        if seed is None or number is None:
            return [_key(None, None, [self._typed(line, t) for t in self._sheet.value_titles])]
        return [(each, number) for each in self._seeds_of(line)]

    def _number(self, line: int) -> int | None:
        return _whole(self._saved.values[line][NUMBER], self._text(line, NUMBER))

    def _seeds_of(self, line: int) -> list[int]:
        """A spreadsheet rounds a long seed like any number."""
        text = self._text(line, SEED)
        if text not in self._seeds_like:
            seed = _whole(self._saved.values[line][SEED], text)
            like = [] if seed is None else [seed]
            if seed and seed not in self._seeds and (seed >= 1e15 or "e" in text.lower()):
                like = [each for each in self._seeds if _rounds_to(each, seed, text)] or like
            self._seeds_like[text] = like
        return self._seeds_like[text]

    def _text(self, line: int, title: str) -> str:
        texts, place = self._saved.texts[line], self._places[title]
        return texts[place] if place < len(texts) else ""

    def _changed(self, line: int, row: LogRow) -> list[str]:
        cells, values = self._sheet.cells(row), self._saved.values[line]
        return [
            title
            for title in self._compared
            if values[title] != cells.get(title)
            and not self._is_same(line, title, cells.get(title))
        ]

    def _is_same(self, line: int, title: str, exact: Any) -> bool:
        value, text = self._saved.values[line][title], unescaped(self._text(line, title).strip())
        if type(exact) is type(value) is float and math.isfinite(exact):
            return self._is_rounded(title, exact, value, text)
        written = as_text(exact).strip()
        if text.split() == written.split() or (not written.isascii() and text in recoded(written)):
            return True
        if len(text) >= _LONGEST_CELL - 1 and written.startswith(text):
            return True
        if written.lower() in ("true", "false"):
            return TRUTHS.get(text.lower()) == (written.lower() == "true")
        if exact != exact or is_missing(written) or written == "None":
            return "inf" not in written.lower() and (not text or is_missing(text))
        if not (is_number(text) and is_number(written)):
            return False
        if isinstance(exact, str) or isinstance(value, str):  # such as 007, or a number's label
            exact, value = parse_number(written, "."), _number_in(text)
        return self._is_rounded(title, exact, value, text)

    def _is_rounded(self, title: str, exact: float, value: float, text: str) -> bool:
        if not math.isfinite(value):
            return False
        error = abs(value - exact)
        if error <= _NOISE * abs(exact):
            return True
        if not _rounds_to(exact, value, text):
            return False
        if error <= _SIX_DIGITS * abs(exact) or ("E" in text and _count_digits(text) >= 3):
            return True
        # So few digits come from a format only if no other cell in the column has more.
        digits, unit = self._precision(title)
        return error <= 0.500001 * max(unit, _unit(value, digits) if value else 0)

    def _precision(self, title: str) -> tuple[int, float]:
        """The most digits in a column, and the worth of its finest digit."""
        if title not in self._precisions:
            digits, unit = 0, math.inf
            for line, values in enumerate(self._saved.values):
                value, text = values[title], self._text(line, title)
                if value == 0 and (zeros := _ZERO.fullmatch(text)):
                    unit = min(unit, 10.0 ** -len(zeros[1]))
                elif type(value) in (int, float) and math.isfinite(value) and value:
                    count = _count_digits(text)
                    digits, unit = max(digits, count), min(unit, _unit(value, count))
            self._precisions[title] = digits, unit if unit < math.inf else 0
        return self._precisions[title]

    def _row(self, line: int, earlier: LogRow, changed: Sequence[str]) -> LogRow:
        """The line as a row, with the exact values of `earlier` in the cells that are unchanged."""
        problem, sheet = self._problem, self._sheet
        cells = sheet.cells(earlier) if earlier else {}
        if not self._design.isdisjoint(changed):  # what the CSV does not show was another design's
            cells = {title: value for title, value in cells.items() if title in self._places}
        cells |= {title: self._typed(line, title) for title in changed}
        seed, number = earlier.get("seed"), earlier.get("evaluation")
        if not earlier:
            seed, number = next(iter(self._seeds_of(line)), None), self._number(line)
        row: LogRow = {} if seed is None or number is None else {"seed": seed}
        row |= {} if number is None else {"evaluation": number}
        row["values"] = [cells.get(title) for title in sheet.value_titles]
        kept = set(map(title_of, earlier.get("outputs", ()))).difference(changed)
        cells = {t: value for t, value in cells.items() if value is not None or t in kept}
        for title in sheet.value_titles:
            cells.pop(title, None)
        is_told = type(problem) is Problem and not (problem.function or problem.constraints)
        kinds = {"g": problem.constraints, "told": is_told, "h": problem.equalities}
        for key in (key for key, is_used in kinds.items() if is_used or key in earlier):
            if values := self._constraint_values(cells, key, earlier):
                row[key] = values
        if others := {name_of(t): v for t, v in cells.items() if t not in OWN_COLUMNS}:
            row["outputs"] = others
        if error := cells.get(FAILURE):
            row["failure"] = str(error)
        if (verdict := feasibility(self._text(line, FEASIBLE))) is not True:
            row["feasible"] = verdict
        return row

    def _constraint_values(self, cells: dict[str, Any], key: str, earlier: LogRow) -> list[float]:
        """Take them out of the cells, up to the first that is empty."""
        values: list[float] = []
        while True:
            title = f"{'h' if key == 'h' else 'g'}{len(values) + 1}"
            is_users = title in self._required or title in earlier.get("outputs", ())
            title += CONSTRAINT_MARK * (is_users or title + CONSTRAINT_MARK in cells)
            if title not in cells or (key == "told" and isinstance(cells[title], str)):
                return values
            if not isinstance(value := cells.pop(title), int | float):
                raise InputError(
                    f"A row of {self._sheet.path} has {value!r:.40} for {title!r}, which "
                    "must be a number."
                )
            values.append(float(value))

    def _typed(self, line: int, title: str) -> Any:
        """A cell has no type. Another output is text if that is what the record has in its column,
        or if no number would have been written this way.
        """
        value = self._saved.values[line][title]
        if isinstance(value, str) and title in self._amounts:  # with the other decimal mark
            readings = {n for mark in ".," if (n := parse_number(value.strip(), mark)) == n}
            return readings.pop() if len(readings) == 1 else value
        if value is None or isinstance(value, str) or title in self._required:
            return value
        text, kinds = unescaped(self._text(line, title)), self._kinds.get(name_of(title))
        if kinds:
            return text if kinds <= {str, type(None)} else value
        is_text = self._saved.is_plain and title not in self._amounts and as_text(value) != text
        return text if is_text else value


def _key(seed: int | None, number: int | None, values: Sequence[Any]) -> Hashable:
    """A row that a user added has no seed, and is known by its leading digits."""
    if seed is not None:
        return seed, number
    return tuple(f"{value:.3g}" for value in values if isinstance(value, int | float))


def _whole(value: Any, text: str) -> int | None:
    if isinstance(value, str):  # with a grouping or a decimal mark that the other columns lack
        value = _number_in(text.strip())
    is_whole = type(value) is int or (type(value) is float and value.is_integer())
    return int(value) if is_whole else None


def _number_in(text: str) -> float:
    value = parse_number(text, ".")
    return value if value == value else parse_number(text, ",")


def _count_digits(text: str) -> int:
    mantissa = _MANTISSA.match(text)
    return len("".join(filter(str.isdigit, mantissa[0] if mantissa else "")).lstrip("0"))


def _unit(value: float, digits: int) -> float:
    """The worth of the last of so many digits."""
    return float(10.0 ** (math.floor(math.log10(abs(value))) - digits + 1))


def _rounds_to(exact: float, value: float, text: str) -> bool:
    """Excel writes zeros for the digits that it cuts off after the fifteenth."""
    unit = _unit(value, _count_digits(text)) if value else 1.0
    return abs(value - exact) <= max(0.500001 * unit, 1e-14 * abs(exact))
