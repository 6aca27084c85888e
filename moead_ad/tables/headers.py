"""What a column's name says about it, however it is spelt."""

import re
from collections.abc import Collection, Sequence
from enum import Enum, auto

from moead_ad.tables.text import unescaped
from moead_ad.tables.words import words

_INDEX = r"[\s_.\[(-]*(\d{1,9})[\])]?"
OBJECTIVE = re.compile(rf"(?:f|y|obj|objectives?|values?){_INDEX}(?:_max)?", re.IGNORECASE)
VARIABLE = re.compile(rf"(?:x|var|variables?|dec){_INDEX}", re.IGNORECASE)
PANDAS_INDEX = re.compile(r"unnamed: 0(?:\.\d+)?|__index_level_\d+__", re.IGNORECASE)
# Never an objective or a variable, whatever it holds.
BOOKKEEPING = re.compile(
    rf"|#|id|index|row|no\.?|{PANDAS_INDEX.pattern}|\.\.\.1|feasible|cv", re.IGNORECASE
)

_REMARK = re.compile(r"\s*[(\[{][^\d()\[\]{}][^()\[\]{}]*[)\]}]")  # a unit, or a direction
_UP = r"[↑⬆▲⇧⇑↗]|\\uparrow|maximi[sz]\w*|maximier\w*|(?:high|larg|bigg|great)\w* (?:is )?better"
_DOWN = r"[↓⬇▼⇩⇓↘]|\\downarrow|minimi[sz]\w*|minimier\w*|(?:low|small)\w* (?:is )?better"
_DIRECTION = re.compile(rf"(?:to )?(?:{_UP}|{_DOWN}|\b(?:max|min)(?:imum)?\b)")
# Nobody minimises the greatest of these, as they do the greatest stress.
_BENEFITS = re.compile(
    r"profit|gain|revenue|return|reward|benefit|utility|yield|accuracy|efficiency|reliability"
    r"|throughput|quality|coverage|npv"
)

_TOOL_PREFIX = re.compile(r"^(?:params_|values_|user_attrs_|config/)")  # of Optuna and Ray Tune
_UNIT = re.compile(rf"(?! ?\((?:problem|constraint)\)){_REMARK.pattern}|[↑↓]")

_CONSTRAINTS = r"(?:constraints?|constrs?|cons?)"
_AMOUNT = r"(?:total|overall|sum|summed|max|maximum|n|num|number|count|degree|value|amount|of)"
_FEASIBLE = r"(?:feasible|feas|feasibility|valid|zulassig|machbar|faisable|factible|viavel|可行)"
_FLAG = r"(?:is|has|all|any)?(?:%s)(?:flag|status|solution|design|point|yn|yesno|01|10)?"


class Role(Enum):
    FEASIBLE = auto()
    INFEASIBLE = auto()
    VIOLATION = auto()
    CONSTRAINT = auto()  # one of several, with a sign that differs from tool to tool
    STATE = auto()
    SET = auto()
    COUNTER = auto()
    DATE = auto()  # a spreadsheet may save one as a number


# Matched against a name's letters and digits alone.
_ROLES = {
    Role.FEASIBLE: _FLAG % rf"{_FEASIBLE}|{_CONSTRAINTS}(?:ok|met|satisfied)",
    Role.INFEASIBLE: _FLAG
    % rf"(?:in|un|not|non){_FEASIBLE}(?<!infeasibility)|{_CONSTRAINTS}?violate[ds]{_CONSTRAINTS}?",
    Role.VIOLATION: rf"(?:has|any)?{_AMOUNT}*{_CONSTRAINTS}?"
    rf"(?:cv|violations?|viol?|infeasibility|violated{_CONSTRAINTS}){_AMOUNT}*\d*",
    Role.CONSTRAINT: rf"{_CONSTRAINTS}\d+|constraints?|[gh]\d+",
    Role.STATE: r"(?:trial|run)?(?:state|status)",
    Role.SET: r"(?:run|set|seed|replicate|replication|repetition|algorithm|algo)(?:id|no|number)?",
    Role.COUNTER: r"number|num|nr|idx|level0|generation|gen|iteration|iter|(?:pareto)?rank|front"
    r"|(?:trial|solution|point|design|individual|row)(?:id|no|number|index)?",
    Role.DATE: r"date|datetime|timestamp",
}


def role(name: str) -> Role | None:
    own = re.sub(r"^(?:user|system)_attrs_", "", name)  # Optuna's prefixes
    letters = re.sub(r"\W", "", words(_REMARK.sub("", own[:200])))
    return next((r for r, pattern in _ROLES.items() if re.fullmatch(pattern, letters)), None)


def bare(name: str) -> str:
    """The name without units, directions and Optuna's prefix for variables."""
    short = _REMARK.sub("", name[:200].removeprefix("params_"))
    if wrapped := re.fullmatch(r"(?:max|min)\w*\s*\((.+)\)", name[:200], re.IGNORECASE):
        short = wrapped[1]
    return _DIRECTION.sub("", words(short)).strip(" :,$→>\ufe0f")


def matched(header: Sequence[str], names: Collection[str], loosely: bool = False) -> list[str]:
    """The header, with each of `names` in place of its nearest spelling.

    Letter case never matters. `loosely`, nor do other tools' prefixes, units and word spacing.
    """
    titles, wanted = [unescaped(cell.strip()) for cell in header], set(names)
    for spelling in (_folded, _unmarked, *[_unprefixed, _without_unit] * loosely):
        own = _without_spacing if spelling is _without_unit else _folded
        lacking = {key: name for name in sorted(wanted.difference(titles)) if (key := own(name))}
        if lacking:
            titles = [t if t in wanted else lacking.get(spelling(t), t) for t in titles]
    return titles


def count_named(cells: Sequence[str], names: Collection[str]) -> int:
    """How many of `names` a row holds."""
    return len(set(matched(cells, names, loosely=True)).intersection(names))


def has_unit(title: str) -> bool:
    return bool(_UNIT.search(title[:200]))


def _folded(title: str) -> str:
    return title.strip().lstrip("# ").casefold()


def _unmarked(title: str) -> str:
    return _folded(title).removeprefix("params_").removesuffix("_max")


def _unprefixed(title: str) -> str:
    return _TOOL_PREFIX.sub("", _folded(title))


def _without_spacing(title: str) -> str:
    return re.sub(r"[\s_]", "", _unprefixed(title))


def _without_unit(title: str) -> str:
    return _without_spacing(_UNIT.sub("", title[:200]))


def are_directions(cells: Sequence[str]) -> bool:
    return all(_DIRECTION.fullmatch(words(cell).strip("()[]")) for cell in cells if cell)


def mentions_a_mark(text: str) -> bool:
    return bool(re.search(rf"{_UP}|\bmax\b|feasib|violat", words(text)))


def maximised(names: Sequence[str]) -> tuple[list[int], list[int]]:
    """The objectives that are marked as maximised, and those, like `max stress`, that may be."""
    spelt, stems = [words(name) for name in names], [bare(name) for name in names]
    # In `min cost, max load` each name has a direction; in `min load, max load` neither has.
    all_directed = (
        all(_DIRECTION.search(name) for name in spelt)
        and any(re.search(r"\bmin\b", name) for name in spelt)
        and len(set(stems)) == len(stems)
    )
    marked, doubtful = [], []
    for index, (name, stem) in enumerate(zip(spelt, stems, strict=True)):
        if re.search(rf"{_DOWN}|[(\[{{] ?min ?[)\]}}]", name) and not re.search(_UP, name):
            continue
        has_max = re.search(r"\bmax(?:imum)?\b", name)
        is_remark = re.search(r"[(\[{,] ?(?:max(?:imum)?|\+) ?[)\]},]|^max ?:|[:>→] ?max$", name)
        is_plain = all_directed or OBJECTIVE.fullmatch(stem) or _BENEFITS.fullmatch(stem)
        if (stem and (re.search(_UP, name) or is_remark)) or (has_max and is_plain):
            marked.append(index)
        elif has_max or re.search(rf"{_UP}|^max|max$", name):
            doubtful.append(index)
    return marked, doubtful
