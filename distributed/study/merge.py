"""Gathers stores into one, such as those of a study's shards."""

from collections.abc import Sequence

from rich.console import Console

from ..cluster.connection import check_arguments
from ..store.hidden import describe_hidden, hidden_runs
from ..store.location import Location
from ..store.merging import copy_store
from ..store.reader import open_store, read_store
from ..store.writer import writing_to
from .backlog import count_missing
from .scores import finish_scoring
from .session import Session


def merge_stores(
    out: Location,
    sources: Sequence[Location],
    address: str | None,
    workers: int | None,
    console: Console,
) -> int:
    """Returns the number of scores that failed. `out` may be new, or one of the sources."""
    check_arguments(address, workers)
    stores = [open_store(source) for source in sources]
    read_store(out)  # a store that cannot be used is refused before it is touched
    with Session(out, address, workers, console) as session:
        session.claim("merge")
        session.stage = "copying the stores"
        with writing_to(out):
            for store in stores:
                copy_store(store, out)
        session.repair()
        failed = finish_scoring(session)
        merged = session.read()
    missing = count_missing(merged)
    session.say(f"{out} shows {len(merged.runs()[0]):,} runs; {missing:,} are still to do.")
    if lines := describe_hidden(merged, hidden_runs(merged), merged.settings()):
        heading = "Warning: it hides these runs, which would not compare with the latest study's:"
        session.say("\n  ".join([heading, *lines]))
    return failed
