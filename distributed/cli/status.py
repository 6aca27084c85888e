"""`moead-ad status`."""

from typing import Annotated

import typer

from .options import Store, StudyName

_FAILURES_SHOWN = 20


def command(
    store: Store,
    traceback: Annotated[
        bool, typer.Option("--traceback", help="Show where the failed runs raised.")
    ] = False,
    study: StudyName = None,
) -> None:
    """Show how far a study is, and why runs failed. It may still be running."""
    from collections import Counter

    import pyarrow.compute as pc
    from rich.console import Console
    from rich.text import Text

    from ..report.tables.summary import plain_table
    from ..store.hidden import describe_hidden, hidden_runs
    from ..store.loading import failures_table
    from ..store.reader import RUN_BITS, open_store
    from ..store.schema import describe_run
    from ..study.progress import duration, say

    console, opened = Console(), open_store(store, study)
    shown, failures = opened.shown, failures_table(opened)
    ids, runs = opened.runs(["cpu_seconds", "code_version"])
    done, failed = (
        Counter(shown.groups[position].column for position in (each >> RUN_BITS).tolist())
        for each in (ids, opened.run_ids(failures))
    )
    planned: Counter[str] = Counter()
    for group in shown.groups:
        planned[group.column] += group.runs
    table = plain_table(["algorithm", "done", "failed", "to do"])
    for name in filter(planned.get, shown.columns):
        counts = done[name], failed[name], max(planned[name] - done[name] - failed[name], 0)
        table.add_row(Text(name), *(f"{count:,}" for count in counts))
    cpu_time = duration(pc.sum(runs["cpu_seconds"]).as_py() or 0)
    say(
        console,
        f"{shown.name}: {runs.num_rows:,} of {planned.total():,} runs done, "
        f"{failures.num_rows:,} failed, in {cpu_time} of CPU time",
    )
    console.print(table)
    if len(versions := runs["code_version"].unique()) > 1:
        say(console, f"The runs come from {len(versions)} versions of the code.")
    if reused := pc.sum(runs["reused"]).as_py():
        say(console, f"{reused:,} runs are reused from a file of scores, and have no fronts.")
    if len(names := dict.fromkeys(view.name for view in opened.studies)) > 1:
        say(console, f"This shows {', '.join(names)} together. --study NAME shows one.")
    if not study and (lines := describe_hidden(opened, hidden_runs(opened), opened.settings())):
        say(console, "\n  ".join(["Hidden runs, which come back when their study is run:", *lines]))
    for row in failures.slice(0, _FAILURES_SHOWN).to_pylist():
        say(console, f"{describe_run(row)}, seed {row['seed']}: {row['error']}")
        if traceback and row["traceback"]:
            say(console, row["traceback"])
    if failures.num_rows > _FAILURES_SHOWN:
        say(console, f"... and {failures.num_rows - _FAILURES_SHOWN:,} more; see load_failures.")
