"""Finds damaged files and sets them aside, so that what they held is computed again."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from . import schema
from .location import Location
from .parts import DamagedFileError, list_parts, parquet_file, with_part, write_part
from .views import read_views


def repair(location: Location, notify: Callable[[str], None], fronts: bool) -> None:
    """Reads every page, or all but the fronts, so that no study is called done over damage."""
    read_views(location, lambda damage: set_aside(location, notify, damage))
    for path in list_parts(location, [*schema.BY_FOLDER]):
        try:
            with_part(location, path, partial(_read_pages, fronts))
        except DamagedFileError as damage:
            set_aside(location, notify, damage)
        except FileNotFoundError:
            continue  # another writer has merged it, and so has read it


def set_aside(location: Location, notify: Callable[[str], None], damage: DamagedFileError) -> None:
    """Moves a file to damaged/. The row groups of a part that can still be read stay."""
    with suppress(FileNotFoundError):
        content = location.read(damage.path)
        location.write(f"damaged/{damage.path}.bad", content)
        if sound := _sound_row_groups(content):
            write_part(location, damage.path.partition("/")[0], pa.concat_tables(sound))
        location.delete(damage.path)
        notify(f"{damage} It is now in damaged/, and what was lost is computed again.")


def _read_pages(fronts: bool, file: pq.ParquetFile) -> None:
    columns = [name for name in file.schema_arrow.names if fronts or name != "populations"]
    if "key" not in columns:
        raise ValueError("Its rows belong to no group.")
    for row_group in range(file.num_row_groups):
        file.read_row_group(row_group, columns, use_threads=False)


def _sound_row_groups(content: bytes) -> list[pa.Table]:
    sound, unreadable = [], (OSError, ValueError, pa.ArrowException)
    with suppress(*unreadable):
        file = parquet_file(pa.BufferReader(content))
        for row_group in range(file.num_row_groups if "key" in file.schema_arrow.names else 0):
            with suppress(*unreadable):
                sound.append(file.read_row_group(row_group))
    return sound
