"""Numba's private names, in one place. A release that lacks one is refused in one line."""

import llvmlite
import numba

import moead_ad.errors  # with `from`, each edit there would compile every kernel again

__all__ = [
    "AttributeTemplate",
    "cgutils",
    "event",
    "global_compiler_lock",
    "is_tested",
    "populate_array",
    "unsupported",
]

_NUMBA, _LLVMLITE = "0.68.", "0.50."


def is_tested() -> bool:
    return bool(numba.__version__.startswith(_NUMBA) and llvmlite.__version__.startswith(_LLVMLITE))


def unsupported(error: Exception) -> Exception:
    cause = str(error).strip().partition("\n")[0]
    return moead_ad.errors.InputError(
        f"moead-ad cannot compile with Numba {numba.__version__} ({cause}). "
        f'Run: pip install "numba=={_NUMBA}*"'
    )


try:
    from numba.core import cgutils, event
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.typing.templates import AttributeTemplate
    from numba.np.arrayobj import populate_array
except ImportError as error:
    raise unsupported(error) from None
