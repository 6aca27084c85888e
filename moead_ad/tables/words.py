"""Words in cells and headers, however they are spelt, and those that mean yes or no."""

import re
import unicodedata

_YES = "true t yes y 1 ok pass passed x ✓ ✔ ☑ wahr ja vrai oui verdadero verdadeiro vero si sim 是"
_NO = "false f no n 0 fail failed none ✗ ✘ ☐ falsch nein faux non falso nao 否"
TRUTHS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
VERDICTS = dict.fromkeys(("feasible", "valid", "satisfied"), True)
VERDICTS |= dict.fromkeys(("infeasible", "unfeasible", "not feasible", "invalid"), False)
VERDICTS |= {"violated": False}


def words(name: str) -> str:
    """`isFeasible` and `IS_FEASIBLE` both become `is feasible`."""
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=\d)(?=m)|[_.-]", " ", name[:200])
    plain = unicodedata.normalize("NFKD", spaced.casefold())
    return " ".join("".join(c for c in plain if not unicodedata.combining(c)).split())


def feasibility(cell: str) -> bool | None:
    """What a cell under `feasible` says, or None if that is unclear."""
    text = words(cell).strip("\ufe0f")
    if text in ("x", "none"):  # a tick or a cross?
        return None
    return VERDICTS.get(text, TRUTHS.get(text))
