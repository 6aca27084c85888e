"""`moead-ad status`."""

import json
import math
import time
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from moead_ad.pulse import PULSE_SECONDS, duration

from .options import StudyName

if TYPE_CHECKING:
    from ..study.status import Status

_FAILURES_SHOWN = 20


def command(
    place: Annotated[
        str,
        typer.Argument(metavar="PATH", help="A store, a log or a checkpoint, on a disk or in S3."),
    ],
    traceback: Annotated[
        bool, typer.Option("--traceback", help="Show where the failed runs raised.")
    ] = False,
    study: StudyName = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Show it again and again, until nothing is running.")
    ] = False,
) -> None:
    """Show whether a study or a search is running, how far it is, and what has failed."""
    from ..study.status import read_status

    console = Console()
    while True:
        began, status = time.monotonic(), read_status(place, study)
        if as_json:
            typer.echo(json.dumps(_as_dict(status), allow_nan=False))
        else:
            if watch and console.is_terminal:
                console.clear()
            _print(status, console, traceback)
        if not (watch and status.live):
            return
        if not as_json:
            console.print()
        time.sleep(max(PULSE_SECONDS, 4 * (time.monotonic() - began)))  # reading may be slow


def _as_dict(status: "Status") -> dict[str, Any]:
    now, spent = status.together, status.core_seconds
    facts = {
        "kind": status.kind,
        "name": status.name,
        "running": bool(status.live),
        "done": status.done,
        "failed": status.failed,
        "to_do": status.to_do,
        "workers": now.workers,
        "rate": now.rate,
        "seconds_left": now.seconds_left,
        "core_hours": None if spent is None else spent / 3600,
        "processes": [
            {"host": p.host, "pid": p.pid, "running": p in status.live, "silent_seconds": p.age}
            for p in status.pulses
        ],
        "failures": status.failures,
        "notes": status.notes,
    }
    if status.runs is None:
        return facts | {"front": status.front}
    return facts | {"algorithms": status.algorithms, "scores": _scores(status)}


def _scores(status: "Status") -> list[dict[str, Any]]:
    from ..report.tables.summary import scored_grids

    return [
        instance._asdict()
        | {"algorithm": column, "indicator": grid.indicator.name, "runs": len(sample.scores)}
        | {"mean": sample.mean if math.isfinite(sample.mean) else None}
        for grid in scored_grids(status.runs)
        for (instance, column), sample in grid.samples.items()
    ]


def _print(status: "Status", console: Console, traceback: bool) -> None:
    from ..report.tables.summary import plain_table, print_summary
    from ..store.schema import describe_run
    from ..study.progress import say

    say(console, "\n".join(_headlines(status)))
    if status.runs is not None:
        table = plain_table(["algorithm", "done", "failed", "to do"])
        for name, counts in status.algorithms.items():
            table.add_row(Text(name), *(f"{count:,}" for count in counts.values()))
        console.print(table, "")
        print_summary(status.runs, console)
    elif front := status.front:
        best = ", ".join(f"{name} {value:.6g}" for name, value in front["best"].items())
        size = f"The front so far has {front['designs']:,} design{'s' * (front['designs'] != 1)}"
        found = f"{size}. The best values: {best}." if best else "There is no front yet."
        say(console, found if front["feasible"] else "No feasible design has been found.")
    for note in status.notes:
        say(console, note)
    for row in status.failures[:_FAILURES_SHOWN]:
        which = f"{describe_run(row)}, seed {row['seed']}" if "run" in row else f"{row['count']:,}×"
        say(console, f"{which}: {row['error']}")
        if traceback and row.get("traceback"):
            say(console, row["traceback"])
    if more := len(status.failures[_FAILURES_SHOWN:]):
        say(console, f"... and {more:,} more; --json lists them all.")


def _headlines(status: "Status") -> list[str]:
    counts = [f"{status.done:,} {status.noun} done", f"{status.failed:,} failed"]
    if status.to_do is not None:
        total = status.done + status.to_do + status.failed * (status.kind == "study")
        counts[0] = f"{status.done:,} of {total:,} {status.noun} done"
    if (spent := status.core_seconds) is not None:
        counts.append(f"in {spent / 3600:,.{1 if spent > 3600 else 4}f} core-hours")
    lines = [f"{status.name}: {', '.join(counts)}"]
    if status.live:
        hosts = ", ".join(dict.fromkeys(pulse.host for pulse in status.live))
        others = [p.line() for p in status.live if p.stage or p.noun != status.noun]
        outlook = status.together.outlook() if len(others) < len(status.live) else []
        lines.append(f"Running on {hosts}: {', '.join([*outlook, *dict.fromkeys(others)])}.")
    elif status.to_do == 0:
        may_retry = status.kind == "study" and status.failed > 0
        lines.append("Finished." + " The same command tries the failed runs again." * may_retry)
    else:
        lines.append("Not running." + " The same command resumes it." * bool(status.to_do))
    if status.to_do != 0:
        lines += [
            f"Process {pulse.pid} on {pulse.host} has been silent for {duration(pulse.age)}, "
            "and did not end in order. It was probably killed."
            for pulse in status.killed[:_FAILURES_SHOWN]
        ]
    return lines
