"""The columns that the comments of a MOEA Framework or Borg result file declare."""

import re


def column_names(comments: list[str], width: int) -> list[str] | None:
    """Its rows hold variables, objectives and constraints, in that order and without names."""
    text = "\n".join(comments)
    n_var, n_obj, n_con = (_count(kind, text) for kind in ("Variable", "Objective", "Constraint"))
    maximised = re.findall(r"^Objective\.(\d+)\.Definition ?= ?\S*Maximize", text, re.MULTILINE)
    for before, after in ((n_var, n_con), (n_var, 0), (0, 0)):
        if n_obj and before + n_obj + after == width and (before or after or maximised):
            return [
                *(f"x{i + 1}" for i in range(before)),
                *(f"f{j + 1}{'_max' * (str(j + 1) in maximised)}" for j in range(n_obj)),
                *(f"constraint{k + 1}" for k in range(after)),
            ]
    return None


def _count(kind: str, text: str) -> int:
    found = re.search(rf"^(?:NumberOf)?{kind}s ?= ?(\d{{1,9}})$", text, re.MULTILINE)
    return int(found[1]) if found else 0
