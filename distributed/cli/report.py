"""`moead-ad report`: tables, figures and a web page from a study's results."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from moead_ad.errors import InputError
from moead_ad.indicators.registry import INDICATORS

from .options import Several, StudyName, flag, names, whole_numbers

_INDICATOR_HELP = (
    f"One of {', '.join(indicator.name for indicator in INDICATORS)}. By default the first that "
    "the study lists; or else one with a reference front if every instance has it; or else hv."
)


def command(
    results: Annotated[
        str,
        typer.Argument(help="A study's folder or s3:// address, a file of scores, or published."),
    ],
    baseline: Annotated[
        str | None,
        typer.Option(help="The algorithm to test against. By default moead-ad, or else the first."),
    ] = None,
    holm: Annotated[
        bool, typer.Option("--holm", help="Apply Holm's correction to each instance's tests.")
    ] = False,
    indicator: Annotated[str | None, typer.Option(help=_INDICATOR_HELP)] = None,
    out: Annotated[
        str | None, typer.Option(help="The folder to write. By default RESULTS/report.")
    ] = None,
    study: StudyName = None,
    algorithms: Annotated[Several, flag("A,B", "Only these algorithms. '*' is all.")] = None,
    problems: Annotated[Several, flag("A,B", "Only these problems, suites or patterns.")] = None,
    n_obj: Annotated[Several, flag("3,5", "Only these numbers of objectives.")] = None,
) -> None:
    """Compare the algorithms of a study: tables, figures and one HTML page."""
    # SciPy's statistics and matplotlib take seconds to import, which `--help` should not pay.
    from ..report.build import report_files, write_report
    from ..report.sources import open_source
    from ..report.statistics.analysis import analyse
    from ..report.statistics.selection import Selection
    from ..report.tables.terminal import print_report
    from ..store.location import open_location
    from ..store.scores_file import is_published, scores_file
    from ..study.progress import working

    selection = Selection(names(algorithms), names(problems), whole_numbers("--n-obj", n_obj))
    with working("Reading and comparing the runs"):
        analysis = analyse(open_source(results, study), baseline, holm, indicator, selection)
    if out is None and (file := scores_file(results)):
        name = f"{file.stem}-report"
        out = name if is_published(results) else str(file.with_name(name))
    if out and Path(out).is_file():
        raise InputError(f"{out} is a file. Give --out a folder.")
    location, prefix = (
        (open_location(results), "report/") if out is None else (open_location(out), "")
    )

    print_report(analysis, Console())
    with working("Drawing the figures"):
        files = report_files(analysis)
    try:
        write_report(files, location, prefix)
    except OSError as error:
        raise OSError(
            f"Cannot write the report ({error}). Choose another folder with --out."
        ) from error
    typer.echo(f"\nReport: {str(location).rstrip('/')}/{prefix}index.html")
