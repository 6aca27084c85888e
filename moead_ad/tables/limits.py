"""How large a front file may be. A compressed file's bytes do not bound what is in it."""

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_VALUES = 20_000_000
MAX_CELLS = 2_000_000  # in a workbook, where each becomes a Python object


def check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise ValueError(f"it holds more than the limit of {limit:,} {unit}.")
