"""The comparison tables, rankings and notes in the terminal."""

import math
from collections.abc import Iterator

import numpy as np
from rich.console import Console
from rich.text import Text

from moead_ad.presentation.labels import short_labels

from ..formats import amount, digits, spread
from ..names import problem_title
from ..statistics.analysis import Analysis
from ..statistics.comparisons import ComparisonTable, Standing
from ..statistics.rankings import Ranking
from .summary import plain_table, print_wrapped

_MARK_STYLES = {"+": "green", "−": "red"}


def print_report(analysis: Analysis, console: Console) -> None:
    for table in analysis.tables:
        _print_table(table, console)
    for legend in sorted({table.legend() for table in analysis.tables}, key=len)[-1:]:
        if legend:
            print_wrapped(console, f"*: the best mean. {legend}\n")
    for ranking in analysis.rankings:
        _print_ranking(ranking, console)
    for note in analysis.notes:
        console.print(Text.assemble((f"{note.topic}. ", "bold yellow"), note.text))


def _print_table(table: ComparisonTable, console: Console) -> None:
    print_wrapped(console, f"{table.title}: mean (std) {table.indicator.described}", "bold")
    footer, rows = table.footer(), table.rows
    problems = short_labels((problem_title(row.instance.problem) for row in rows), 24)
    stub = [
        _texts("problem", *problems, *footer),
        _texts("m", *(str(row.instance.n_obj) for row in rows), *[""] * len(footer)),
        _texts("runs", *(row.runs for row in rows), *[""] * len(footer)),
        _texts("evals", *(amount(row.evaluations) for row in rows), *[""] * len(footer)),
    ]
    columns = [
        [
            Text(heading),
            *(_cell(row.entries.get(column), row.gaps[column]) for row in rows),
            *_texts(*(line.get(column, "") for line in footer.values())),
        ]
        for column, heading in zip(
            table.headings, short_labels(table.headings.values(), 30), strict=True
        )
    ]
    for block in _blocks(stub, columns, console.width):
        headers, *lines = zip(*block, strict=True)
        left = [i for i, column in enumerate(block) if not any(column is s for s in stub[1:])]
        shown = plain_table([header.plain for header in headers], left)
        for index, line in enumerate(lines, start=1):
            shown.add_row(*line, end_section=index == len(rows))
        console.print(shown)
        console.print()


def _blocks(
    stub: list[list[Text]], columns: list[list[Text]], width: int
) -> Iterator[list[list[Text]]]:
    """Runs of columns that fit the terminal, after the stub: whole at first, then its names."""

    def fits(block: list[list[Text]]) -> bool:
        return sum(max(text.cell_len for text in column) + 1 for column in block) - 1 <= width

    block = [*stub, columns[0]]
    for column in columns[1:]:
        if not fits([*block, column]):
            yield block
            block = stub[:2]
        block = [*block, column]
    yield block


def _texts(*strings: str) -> list[Text]:
    return [Text(string) for string in strings]


def _cell(entry: Standing | None, gap: str) -> Text:
    if entry is None:
        return Text(gap, "yellow")
    return Text.assemble(
        (
            digits(entry.sample.mean).rjust(6) + ("*" if entry.is_best else " "),
            "bold" * entry.is_best,
        ),
        (f"({spread(entry.sample.std)})", "dim"),
        (entry.mark, _MARK_STYLES.get(entry.mark[:1], "")),
        (gap and f" [{gap}]", "yellow"),
    )


def _print_ranking(ranking: Ranking, console: Console) -> None:
    unknown = np.full(len(ranking.headings), math.nan)
    scores = ranking.mean_scores() if ranking.scores else unknown
    ranks = ranking.friedman.mean_ranks if ranking.friedman else unknown
    print_wrapped(console, f"{ranking.title}: ranking (lower is better)", "bold")
    if ranking.scores or ranking.friedman:
        table = plain_table(["algorithm", "performance score", " Friedman rank"])
        headings = list(ranking.headings.values())
        for index in np.lexsort((ranks, scores)):
            numbers = (
                f"{value:.2f}".replace("nan", "n/a") for value in (scores[index], ranks[index])
            )
            table.add_row(Text(headings[index]), *numbers)
        console.print(table)
    if test := ranking.friedman:
        difference = f"critical difference {test.critical_difference:.2f}"
        print_wrapped(console, f"Friedman p = {digits(test.p_value, 2)}; {difference}.")
    print_wrapped(console, f"{ranking.omissions()}\n".lstrip())
