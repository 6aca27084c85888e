"""The settings of the paper's protocol behind a report's cells, and where each comes from."""

from typing import NamedTuple

from moead_ad.paper import protocol

from ..names import algorithm_title, problem_title
from .grid import Grid


class SettingRow(NamedTuple):
    algorithm: str
    setting: str
    source: str
    note: str


def published_cells(grid: Grid) -> set[tuple[str, str]]:
    """The (algorithm, problem) of the cells that follow the protocol."""
    return {
        (sample.algorithm, instance.problem)
        for (instance, _), sample in grid.samples.items()
        if sample.published is not None
    }


def settings_in_use(grid: Grid) -> list[SettingRow]:
    cells = published_cells(grid)
    return [
        SettingRow(
            algorithm_title(setting.algorithm) if setting.algorithm else "all",
            _described(setting),
            setting.source,
            setting.note,
        )
        for setting in protocol.settings()
        if any(
            setting.algorithm in (None, algorithm) and problem in (setting.problems or [problem])
            for algorithm, problem in cells
        )
    ]


def _described(setting: protocol.Setting) -> str:
    value = setting.value
    if isinstance(value, dict):
        value = ", ".join(f"{each} at m = {n_obj}" for n_obj, each in value.items())
    problems = " and ".join(map(problem_title, setting.problems))
    return f"{setting.name} = {value}" + (f", on {problems}" if problems else "")
