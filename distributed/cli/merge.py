"""`moead-ad merge`."""

from typing import Annotated

import typer

from . import FAILED
from .options import Address, Workers


def command(
    out: Annotated[str, typer.Argument(help="The store to write. It may exist.")],
    stores: Annotated[list[str], typer.Argument(help="The stores to add. They are only read.")],
    address: Address = None,
    workers: Workers = None,
) -> None:
    """Gather stores into one, such as those of a study's shards."""
    from rich.console import Console

    from ..store.location import open_location
    from ..study.merge import merge_stores

    sources = [open_location(store) for store in stores]
    if merge_stores(open_location(out), sources, address, workers, Console()):
        raise typer.Exit(FAILED)
