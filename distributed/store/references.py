"""The reference fronts that runs are scored against, in the user's signs and units."""

import hashlib

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from moead_ad.errors import InputError

from .location import Location
from .parts import DamagedFileError, to_parquet, with_part


def reference_name(front: NDArray[np.float64], is_computed: bool = False) -> str:
    """It follows from the content, but not from the last digits of a computed one, which may
    differ between machines.
    """
    content = (front.round(12) + 0.0).astype(np.float32) if is_computed else front
    return hashlib.sha256(content.tobytes()).hexdigest()[:32]


def write_reference(location: Location, front: NDArray[np.float64], name: str = "") -> str:
    """Returns its name."""
    name = name or reference_name(front)
    table = pa.table({f"f{index + 1}": column for index, column in enumerate(front.T)})
    location.write(f"references/{name}.parquet", to_parquet(table))
    return name


def read_reference(location: Location, name: str) -> NDArray[np.float64]:
    path = f"references/{name}.parquet"
    try:
        return with_part(location, path, lambda file: np.column_stack(file.read().columns))
    except (DamagedFileError, FileNotFoundError):
        raise InputError(
            f"The reference front {location}/{path} is damaged or missing. "
            "Run its study again; or give it again with `moead-ad rescore --front`, or drop it "
            "with --reset."
        ) from None
