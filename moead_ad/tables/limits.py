"""How large a table may be. A compressed file's bytes do not bound what is in it."""

from moead_ad.errors import InputError

MAX_BYTES = 100_000_000
MAX_NAMED_BYTES = 500_000_000  # of a table under the names of a problem, such as a log
MAX_UNPACKED_BYTES = 200_000_000
MAX_VALUES = 20_000_000
MAX_CELLS = 2_000_000  # in a workbook, where each becomes a Python object


def check_rows(count: int, limit: int | None, source: str, spare: int = 0) -> None:
    """`spare` rows of the count may turn out to be titles and the like."""
    if limit is not None and count > limit + spare:
        raise InputError(f"{source} has over {limit:,} rows. Keep the best of them.")


def check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise ValueError(f"it holds more than the limit of {limit:,} {unit}.")
