"""Assembles the files of a report."""

import re
from collections.abc import Iterator, Mapping

from matplotlib.figure import Figure

from ..store.location import Location
from .figures.curves import curve_sheets, curves_pdf
from .figures.deviations import deviation_figure
from .figures.gallery import median_fronts, sheets_pdf
from .figures.ranks import critical_difference_figure, performance_figure
from .figures.style import encode, figure_style
from .names import TABLES
from .page.render import render_page
from .statistics.analysis import Analysis
from .statistics.comparisons import main_columns
from .statistics.rankings import GROUPS
from .tables import csv_files, latex

_OPTIONAL_FILE = re.compile(
    rf"figures/((scores|ranks)-({'|'.join(GROUPS)}|all)|published(-variants)?|fronts|curves)\.pdf"
    rf"|tables/({'|'.join(TABLES)}|variants)(\.csv|(-effects)?\.tex)"
    r"|tables/(performance-scores|friedman-ranks|curves|failures)\.csv"
)


def report_files(analysis: Analysis) -> dict[str, bytes]:
    """The report's contents by relative path, with index.html last."""
    files = {path: text.encode() for path, text in _table_files(analysis)}
    with figure_style():
        for name, figure in _figures(analysis):
            files[f"figures/{name}.pdf"] = encode(figure, "pdf")
        if sheets := median_fronts(analysis.grid, analysis.source):
            files["figures/fronts.pdf"] = sheets_pdf(sheets)
        if charts := curve_sheets(analysis.bands, analysis.grid, analysis.baseline):
            files["figures/curves.pdf"] = curves_pdf(charts)
    files["index.html"] = render_page(analysis, [*files], sheets, charts).encode()
    return files


def write_report(files: Mapping[str, bytes], location: Location, prefix: str = "") -> None:
    """Write `files`, and remove what is left of an earlier report. Users' own files stay."""
    for path, content in files.items():
        location.write(prefix + path, content)
    for folder in ("tables", "figures"):
        for path in location.sizes(prefix + folder):
            name = path.removeprefix(prefix)
            if name not in files and _OPTIONAL_FILE.fullmatch(name):
                location.delete(path)


def _table_files(analysis: Analysis) -> Iterator[tuple[str, str]]:
    for table in analysis.tables:
        yield f"tables/{table.name}.csv", csv_files.cells_csv(table, analysis.grid)
        yield f"tables/{table.name}.tex", latex.table_source(table)
        yield f"tables/{table.name}-effects.tex", latex.effects_source(table)
    yield "tables/all.tex", latex.document(analysis.tables, analysis.notes)
    yield "tables/totals.csv", csv_files.totals_csv(analysis.tables)
    if analysis.source.failures:
        yield "tables/failures.csv", csv_files.failures_csv(analysis.source)
    if analysis.bands:
        yield "tables/curves.csv", csv_files.curves_csv(analysis.bands)
    if analysis.rankings:
        yield "tables/performance-scores.csv", csv_files.scores_csv(analysis.rankings[-1])
        yield "tables/friedman-ranks.csv", csv_files.ranks_csv(analysis.rankings)


def _figures(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    grid, baseline = analysis.grid, analysis.baseline
    for ranking in analysis.rankings:
        if ranking.scores:
            yield f"scores-{ranking.name}", performance_figure(ranking, baseline, grid.columns)
        if ranking.friedman:
            yield f"ranks-{ranking.name}", critical_difference_figure(ranking, ranking.friedman)
    main = main_columns(grid, baseline)
    variants = [column for column in grid.columns if column not in main]
    for name, columns in (("published", main), ("published-variants", variants)):
        if figure := deviation_figure(grid, columns):
            yield name, figure
