"""Runs a compiled file parser in a process of its own.

A small workbook or MAT-file can declare a vast array, and a damaged one can crash its parser.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable

MAX_MEMORY = 2_000_000_000
MAX_SECONDS = 60
_REFUSED = 3


def parse_confined(module: str, content: bytes) -> bytes:
    """What the module's `serve` makes of `content`. Raises ValueError with the cause."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", module],
            input=content,
            capture_output=True,
            timeout=MAX_SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves memory
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"it takes more than the limit of {MAX_SECONDS} seconds.") from None
    if done.returncode == _REFUSED:
        raise ValueError(done.stdout.decode(errors="replace"))
    if done.returncode:
        raise ValueError(
            f"it is damaged, or its cells span more than the limit of {MAX_MEMORY:,} bytes."
        )
    return done.stdout


def serve(parse: Callable[[bytes], bytes]) -> None:
    """The other process's side."""
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    try:
        sys.stdout.buffer.write(parse(sys.stdin.buffer.read()))
    except MemoryError:
        raise
    except Exception as error:  # a damaged binary file can raise nearly anything
        sys.stdout.buffer.write(str(error)[:500].encode(errors="replace"))
        sys.exit(_REFUSED)
