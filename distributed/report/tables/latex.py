"""The comparison tables as LaTeX, for pdflatex with booktabs, graphicx and xcolor."""

import unicodedata
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

from ..formats import amount, capitalised, digits, seconds, spread
from ..names import algorithm_title, problem_title
from ..statistics.comparisons import ComparisonRow, ComparisonTable, Standing
from ..statistics.notes import Note

_ROWS_A_PAGE = 45  # nine problems by five objective counts
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_SYMBOLS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},  # these could end a command
    **{chr(0x3B1 + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split()) if name != "o"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    '"': r"\texttt{\char34}",
    "≈": r"$\approx$",
    "−": "$-$",
    "×": r"$\times$",
    "°": r"$\circ$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


class _Contents(NamedTuple):
    """What one kind of table shows of a comparison."""

    name: str
    caption: str
    cell: Callable[[Standing], str]
    footer: dict[str, dict[str, str]]
    legend: str


def escape(text: str) -> str:
    """`text` as LaTeX. A character that pdflatex's default fonts lack appears as its code."""
    return "".join(map(_escape_character, unicodedata.normalize("NFC", text))).replace("--", "-{}-")


def _escape_character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isascii():
        return character
    parts = unicodedata.normalize("NFD", character)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def document(tables: list[ComparisonTable], notes: list[Note]) -> str:
    """A document with the notes and all tables, and the packages that they need."""
    return "\n".join(
        [
            r"\documentclass{article}",
            r"\usepackage[margin=15mm]{geometry}",
            r"\usepackage[table]{xcolor}",
            r"\usepackage{booktabs,graphicx}",
            r"\pagestyle{empty}",
            r"\begin{document}",
            *(rf"\paragraph{{{escape(topic)}.}} {escape(text)}" for topic, text in notes),
            *(rf"\input{{{table.name}.tex}}" for table in tables),
            *(rf"\input{{{table.name}-effects.tex}}" for table in tables),
            r"\end{document}",
            "",
        ]
    )


def table_source(table: ComparisonTable) -> str:
    caption = f"{table.title}: mean (standard deviation) of the {table.indicator.described}"
    legend = table.legend() and f"Bold: the best mean, before rounding. {table.legend()}"
    return _floats(table, _Contents(table.name, caption, _score, table.footer(), legend))


def effects_source(table: ComparisonTable) -> str:
    caption = f"{table.title}: Vargha-Delaney A by the {table.indicator.title} (mean time of a run)"
    legend = (
        f"A is the chance that a run is better than one of {algorithm_title(table.baseline)}, with "
        "ties counted half. Time is the wall time of the search, without scoring."
    )
    footer = {label: line for label, line in table.footer().items() if label in ("mean A", "time")}
    return _floats(table, _Contents(f"{table.name}-effects", caption, _effect, footer, legend))


def _floats(table: ComparisonTable, contents: _Contents) -> str:
    """Each is at most a page, and is shrunk to the text's width if it is wider."""
    lines = [r"% Needs \usepackage[table]{xcolor} and \usepackage{booktabs,graphicx}."]
    for start in range(0, len(table.rows), _ROWS_A_PAGE):
        if start:
            lines.append(r"\clearpage")  # LaTeX holds only so many floats back
        lines += _float(table, contents, start)
    return "\n".join(lines) + "\n"


def _float(table: ComparisonTable, contents: _Contents, start: int) -> list[str]:
    name, caption, cell, footer, legend = contents
    lines = [
        r"\begin{table*}[!htp]",
        r"\centering",
        rf"\caption{{{escape(caption)}{', continued' if start else ''}.}}",
        rf"\label{{tab:{name}{f'-{start}' if start else ''}}}",
        r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.1}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{lrrr{'l' * len(table.headings)}}}",
        r"\toprule",
        _line(["Problem", "$m$", "Runs", "Evals", *map(escape, table.headings.values())]),
    ]
    rows = table.rows[start : start + _ROWS_A_PAGE]
    groups = [list(group) for _, group in groupby(rows, lambda row: row.instance.problem)]
    for group in groups:
        if group is groups[0] or len(groups) <= len(rows) / 2:
            lines.append(r"\midrule")
        lines += [_row(table, row, cell, is_first=row is group[0]) for row in group]
    if footer and start + _ROWS_A_PAGE >= len(table.rows):
        lines.append(r"\midrule")
        for label, texts in footer.items():
            cells = [escape(texts.get(column, "")) for column in table.headings]
            lines.append(_line([rf"\multicolumn{{4}}{{l}}{{{capitalised(label)}}}", *cells]))
    lines += [r"\bottomrule", r"\end{tabular}}"]
    if legend:
        lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\scriptsize {escape(legend)}}}")
    return [*lines, r"\end{table*}"]


def _row(
    table: ComparisonTable, row: ComparisonRow, cell: Callable[[Standing], str], is_first: bool
) -> str:
    problem = escape(problem_title(row.instance.problem)) if is_first else ""
    cells = [
        cell(row.entries[c]) if c in row.entries else r"\textit{missing}" for c in table.headings
    ]
    runs = row.runs.replace("-", "--")
    return _line([problem, str(row.instance.n_obj), runs, amount(row.evaluations), *cells])


def _effect(entry: Standing) -> str:
    effect = f"{entry.comparison.vargha_delaney_a:.2f}" if entry.comparison else "--"
    return rf"{effect}\,{{\scriptsize({seconds(entry.sample.seconds)})}}"


def _score(entry: Standing) -> str:
    mean = digits(entry.sample.mean)
    if entry.is_best:
        mean = rf"\cellcolor{{black!14}}\textbf{{{mean}}}"
    mark = escape(entry.mark).replace("$$", "")
    return rf"{mean}\,{{\scriptsize({spread(entry.sample.std)})}}\,{mark}"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
