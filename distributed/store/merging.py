"""Copies one store's files into another. No two files have one name unless they are the same."""

from . import schema
from .location import Location
from .migration import write_converted
from .parts import list_parts, retry_if_merged
from .reader import Store
from .views import list_views


def copy_store(source: Store, target: Location) -> None:
    """The source is only read, and may have any format. It may still be growing."""

    def copy(paths: list[str]) -> None:
        for path in paths:
            if not target.exists(path):
                target.write(path, source.location.read(path))

    # In the order of a study's own writes, so that a kill leaves no run without its view or score.
    copy([*source.location.sizes("references"), *list_views(source.location)])
    if source.format_1:
        write_converted(source.format_1, source.location, target)
    folders = sorted(schema.BY_FOLDER, key=lambda folder: folder in schema.RUN_FOLDERS)
    retry_if_merged(lambda: copy([*list_parts(source.location, folders)]))
