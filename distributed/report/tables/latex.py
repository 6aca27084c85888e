"""The comparison tables as LaTeX, for pdflatex with booktabs, graphicx and xcolor."""

import math
import unicodedata
from collections.abc import Callable
from itertools import groupby, product
from typing import NamedTuple

from moead_ad.presentation.labels import short_labels

from ..formats import amount, capitalised, digits, seconds, spread
from ..names import algorithm_title, problem_title
from ..statistics.comparisons import ComparisonRow, ComparisonTable, Standing, legend_sentences
from ..statistics.notes import Note

_ROWS_A_PAGE = 45  # nine problems by five objective counts
# So that a table stays legible, one with more algorithms has each cell on two lines, and one with
# still more is cut into parts.
_MOST_ON_ONE_LINE, _MOST_COLUMNS, _TALL_ROWS_A_PAGE = 5, 10, 25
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
    cell: Callable[[Standing], tuple[str, str, str]]  # the value, the small print and the mark
    footer: dict[str, dict[str, str]]
    legend: str


class _Part(NamedTuple):
    """What one float shows of a table."""

    headings: dict[str, str]
    rows: list[ComparisonRow]
    is_tall: bool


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
    legend = "Bold: the best mean, before rounding. " * (len(table.headings) > 1) + table.legend()
    return _floats(table, _Contents(table.name, caption, _score, table.footer(), legend))


def effects_source(table: ComparisonTable) -> str:
    caption = f"{table.title}: Vargha-Delaney A by the {table.indicator.title} (mean time of a run)"
    legend = (
        f"A is the chance that a run is better than one of {algorithm_title(table.baseline)}, with "
        "ties counted half. Time is the wall time of the search, without scoring."
    )
    if any(row.gaps[column] for row in table.rows for column in row.entries):
        legend += f" {legend_sentences(table.baseline, table.indicator, table.holm)['gaps']}"
    footer = {label: line for label, line in table.footer().items() if label in ("mean A", "time")}
    return _floats(table, _Contents(f"{table.name}-effects", caption, _effect, footer, legend))


def _floats(table: ComparisonTable, contents: _Contents) -> str:
    """Each is at most a page, and is shrunk to the text's width if it is wider."""
    lines = [r"% Needs \usepackage[table]{xcolor} and \usepackage{booktabs,graphicx}."]
    is_tall = len(table.headings) > _MOST_ON_ONE_LINE
    titles = short_labels(table.headings.values(), 16) if is_tall else table.headings.values()
    headings = [*zip(table.headings, titles, strict=True)]
    width = math.ceil(len(headings) / math.ceil(len(headings) / _MOST_COLUMNS))
    height = _TALL_ROWS_A_PAGE if is_tall else _ROWS_A_PAGE
    corners = product(range(0, len(headings), width), range(0, len(table.rows), height))
    for left, top in corners:
        if left or top:
            lines.append(r"\clearpage")  # LaTeX holds only so many floats back
        suffix = f"-{top}" * bool(top) + f"-from-{left}" * bool(left)
        part = _Part(dict(headings[left : left + width]), table.rows[top : top + height], is_tall)
        lines += _float(contents, part, suffix, is_last=top + height >= len(table.rows))
    return "\n".join(lines) + "\n"


def _float(contents: _Contents, part: _Part, suffix: str, is_last: bool) -> list[str]:
    name, caption, _, footer, legend = contents
    headings, rows, is_tall = part
    gap, stretch = (2.5, 1) if is_tall else (4, 1.1)
    lines = [
        r"\begin{table*}[!htp]",
        r"\centering",
        rf"\caption{{{escape(caption)}{', continued' if suffix else ''}.}}",
        rf"\label{{tab:{name}{suffix}}}",
        rf"\smallskip\footnotesize\setlength{{\tabcolsep}}{{{gap}pt}}"
        rf"\renewcommand{{\arraystretch}}{{{stretch}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{lrrr{'l' * len(headings)}}}",
        r"\toprule",
        _line(["Problem", "$m$", "Runs", "Evals", *map(escape, headings.values())]),
    ]
    groups = [list(group) for _, group in groupby(rows, lambda row: row.instance.problem)]
    for group in groups:
        if group is groups[0] or len(groups) <= len(rows) / 2:
            lines.append(r"\midrule")
        lines += [_row(contents, part, row, is_first=row is group[0]) for row in group]
    if footer and is_last:
        lines.append(r"\midrule")
        for label, texts in footer.items():
            cells = [escape(texts.get(column, "")) for column in headings]
            lines.append(_line([rf"\multicolumn{{4}}{{l}}{{{capitalised(label)}}}", *cells]))
    lines += [r"\bottomrule", r"\end{tabular}}"]
    if legend:
        lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\scriptsize {escape(legend)}}}")
    return [*lines, r"\end{table*}"]


def _row(contents: _Contents, part: _Part, row: ComparisonRow, is_first: bool) -> str:
    problem = escape(problem_title(row.instance.problem)) if is_first else ""
    upper = [problem, str(row.instance.n_obj), row.runs.replace("-", "--"), amount(row.evaluations)]
    lower = [""] * len(upper)
    for column in part.headings:
        gap = row.gaps[column]
        if column not in row.entries:
            upper.append(rf"\textit{{{gap}}}")
            lower.append("")
            continue
        value, detail, mark = contents.cell(row.entries[column])
        small = rf"{{\scriptsize({detail}){gap and escape(f' [{gap}]')}}}"
        upper.append(rf"{value}\,{mark}" if part.is_tall else rf"{value}\,{small}\,{mark}")
        lower.append(small)
    return f"{_line(upper)}\n{_line(lower)}" if part.is_tall else _line(upper)


def _effect(entry: Standing) -> tuple[str, str, str]:
    effect = f"{entry.comparison.vargha_delaney_a:.2f}" if entry.comparison else "--"
    return effect, seconds(entry.sample.seconds), ""


def _score(entry: Standing) -> tuple[str, str, str]:
    mean = digits(entry.sample.mean)
    if entry.is_best:
        mean = rf"\cellcolor{{black!14}}\textbf{{{mean}}}"
    return mean, spread(entry.sample.std), escape(entry.mark).replace("$$", "")


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
