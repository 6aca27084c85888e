"""The comparison tables as LaTeX, for pdflatex with booktabs, graphicx and xcolor."""

import unicodedata
from itertools import groupby

from ..formats import amount, digits, spread
from ..names import problem_title
from ..statistics.comparisons import ComparisonRow, ComparisonTable, Entry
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
            r"\end{document}",
            "",
        ]
    )


def table_source(table: ComparisonTable) -> str:
    """`table` as floats of at most a page, each shrunk to the text's width if it is wider."""
    lines = [r"% Needs \usepackage[table]{xcolor} and \usepackage{booktabs,graphicx}."]
    for start in range(0, len(table.rows), _ROWS_A_PAGE):
        if start:
            lines.append(r"\clearpage")  # LaTeX holds only so many floats back
        lines += _float(table, start)
    return "\n".join(lines) + "\n"


def _float(table: ComparisonTable, start: int) -> list[str]:
    caption = f"{table.title}: mean (standard deviation) of the {table.indicator.described}"
    legend = table.legend()
    lines = [
        r"\begin{table*}[!htp]",
        r"\centering",
        rf"\caption{{{escape(caption)}{', continued' if start else ''}.}}",
        rf"\label{{tab:{table.name}{f'-{start}' if start else ''}}}",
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
        lines += [_row(table, row, is_first=row is group[0]) for row in group]
    if legend and start + _ROWS_A_PAGE >= len(table.rows):
        lines.append(r"\midrule")
        for label, texts in table.footer().items():
            cells = [escape(texts.get(column, "")) for column in table.headings]
            lines.append(_line([rf"\multicolumn{{4}}{{l}}{{{label.capitalize()}}}", *cells]))
    lines += [r"\bottomrule", r"\end{tabular}}"]
    if legend:
        text = escape(f"Bold: the best mean, before rounding. {legend}")
        lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\scriptsize {text}}}")
    return [*lines, r"\end{table*}"]


def _row(table: ComparisonTable, row: ComparisonRow, is_first: bool) -> str:
    problem = escape(problem_title(row.instance.problem)) if is_first else ""
    cells = [_cell(row.entries.get(column)) for column in table.headings]
    runs = row.runs.replace("-", "--")
    return _line([problem, str(row.instance.n_obj), runs, amount(row.evaluations), *cells])


def _cell(entry: Entry | None) -> str:
    if entry is None:
        return r"\textit{missing}"
    mean = digits(entry.sample.mean)
    if entry.is_best:
        mean = rf"\cellcolor{{black!14}}\textbf{{{mean}}}"
    mark = escape(entry.mark).replace("$$", "")
    return rf"{mean}\,{{\scriptsize({spread(entry.sample.std)})}}\,{mark}"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
