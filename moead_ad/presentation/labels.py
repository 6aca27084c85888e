"""Users' names, shortened for a narrow place so that they can still be told apart."""

import re
from collections import defaultdict
from collections.abc import Iterable
from difflib import SequenceMatcher

_MOST_COMPARED = 300  # characters, since comparing takes the square of their number


def printable(text: str) -> str:
    """A user's text on one line, without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def shorten(text: str, most: int) -> str:
    """`text` cut in the middle, since long labels tend to differ at their ends."""
    if len(text) <= most:
        return text
    return f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def short_labels(texts: Iterable[str], most: int) -> list[str]:
    """Each in at most `most` characters. Texts that differ get labels that differ."""
    given = [*texts]
    labels = {text: shorten(text, most) for text in given}
    for alike in _clashes(labels):
        for place, text in enumerate(alike):
            others = {alike[0], alike[-1], *alike[max(place - 2, 0) : place + 3]} - {text}
            labels[text] = _around_differences(text, others, most)
    places = {text: place for place, text in enumerate(labels, 1)}
    for alike in _clashes(labels):
        for text in alike:
            number = f" #{places[text]}"
            labels[text] = shorten(labels[text], most - len(number)) + number
    return [labels[text] for text in given]


def _clashes(labels: dict[str, str]) -> list[list[str]]:
    texts = defaultdict(list)
    for text, label in labels.items():
        texts[label].append(text)
    return [sorted(alike) for alike in texts.values() if len(alike) > 1]


def _around_differences(text: str, others: Iterable[str], most: int) -> str:
    """It keeps the start and what differs, with as much around them as there is room for."""
    text, marks = text[:_MOST_COMPARED], {0}
    for other in others:
        changes = SequenceMatcher(None, text, other[:_MOST_COMPARED], autojunk=False).get_opcodes()
        marks |= {i for kind, a, b, *_ in changes if kind != "equal" for i in (a, *range(a, b))}
    distances = [min(abs(place - mark) for mark in marks) for place in range(len(text))]
    for reach in range(most, -1, -1):
        kept = "".join(c if far <= reach else "…" for c, far in zip(text, distances, strict=True))
        if len(label := re.sub("…+", "…", kept)) <= most:
            break
    return shorten(label, most)
