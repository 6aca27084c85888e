"""The runs that a store holds but does not show, and why."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from .parts import distinct
from .reader import Store
from .views import Group

_FAIR_TERMS = ("problem", "pop_size", "max_evals", "seed")  # shared by an instance's algorithms
_NAMES_SHOWN = 4
Settings = Mapping[str, Mapping[str, Any]]


def hidden_runs(store: Store) -> Counter[str]:
    """How many each key has."""
    rows = store.read("runs", ["key", "run"])
    rows = distinct(rows.filter(store.run_ids(rows) < 0), ["key", "run"])
    counts: Counter[str] = Counter()
    for key, count in (pair.values() for pair in rows["key"].value_counts().to_pylist()):
        counts[store.shown.renamed.get(key, key)] += count
    return counts


def describe_hidden(store: Store, counts: Mapping[str, int], settings: Settings) -> list[str]:
    """A line for each study and cause. `settings` has what keys are made of."""
    renamed = store.shown.renamed
    listed = {
        renamed.get(group.key, group.key): (view.name, group)
        for view in store.views
        for group in view.groups
    }
    shown: dict[tuple[str, int], dict[str, Group]] = defaultdict(dict)
    for group in store.shown.groups:
        shown[group.instance][group.algorithm] = group
    causes: dict[tuple[str, str], list[tuple[Group, int]]] = defaultdict(list)
    for key in filter(counts.__contains__, listed):
        study, group = listed[key]
        hidden = settings.get(key) or settings.get(group.key, {})
        cause = _cause(hidden, group.algorithm, shown[group.instance], settings)
        causes[study, cause].append((group, counts[key]))

    lines = [
        f"{sum(count for _, count in groups):,} of {_names(g.algorithm for g, _ in groups)} on "
        f"{_names(f'{g.problem} (m = {g.n_obj})' for g, _ in groups)}, from {study}: {cause}"
        for (study, cause), groups in causes.items()
    ]
    if unlisted := sum(count for key, count in counts.items() if key not in listed):
        lines.append(f"{unlisted:,} made under settings that are not on record")
    return lines


def _cause(
    hidden: Mapping[str, Any], algorithm: str, rivals: Mapping[str, Group], settings: Settings
) -> str:
    rival = rivals.get(algorithm) or next(iter(rivals.values()), None)
    old, new = dict(_terms(hidden)), dict(_terms(settings.get(rival.key, {}) if rival else {}))
    names = [
        name
        for name in {**new, **old}
        if old.get(name) != new.get(name) and (algorithm in rivals or name.startswith(_FAIR_TERMS))
    ]
    # A term that only one side has is at its default, or is one that format 1 wrote out.
    names = [name for name in names if name in old and name in new] or names
    if not (old and new and names):
        return "the algorithm or the protocol has changed"
    return "; ".join(_change(name, old.get(name), new.get(name)) for name in names[:2])


def _change(name: str, old: Any, new: Any) -> str:
    if name.endswith("source") or ".libraries." in name:
        owner, *_, part = name.split(".")
        return f"the {owner}'s {'library ' * (part != 'source')}{part} has changed"
    was, now = ("the default" if value is None else f"{value!r:.60}" for value in (old, new))
    return f"{name} was {was}, and is now {now}"


def _terms(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _terms(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _names(names: Iterator[str]) -> str:
    listed = list(dict.fromkeys(names))
    more = f" and {len(listed) - _NAMES_SHOWN:,} more" if listed[_NAMES_SHOWN:] else ""
    return ", ".join(listed[:_NAMES_SHOWN]) + more
