"""Runs a compiled file parser in a process of its own.

A small workbook or MAT-file can declare a vast array, and a damaged one can crash its parser.
"""

import contextlib
from collections.abc import Callable

from moead_ad.child import Child, ChildError, Pipes

MAX_MEMORY = 2_000_000_000
MAX_SECONDS = 60
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory


def parse_confined(parse: Callable[[bytes], bytes], content: bytes) -> bytes:
    """`parse(content)`, for a function that can be imported. Raises ValueError with the cause."""
    child = Child(_serve, environment=_ONE_THREAD, is_sealed=True)
    try:
        with contextlib.closing(child), child.talking(MAX_SECONDS) as pipes:
            pipes.send(parse)
            pipes.send_bytes(content)
            # Nothing that a process sends after reading a stranger's file is unpickled.
            refusal, parsed = pipes.receive_bytes(), pipes.receive_bytes()
    except TimeoutError:
        raise ValueError(f"it takes more than the limit of {MAX_SECONDS} seconds.") from None
    except ChildError:
        raise ValueError(
            f"it is damaged, or its cells span more than the limit of {MAX_MEMORY:,} bytes."
        ) from None
    if refusal:
        raise ValueError(refusal.decode(errors="replace"))
    return parsed


def _serve(pipes: Pipes) -> None:
    parse, refusal, parsed = pipes.receive(), "", b""
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    try:
        parsed = parse(pipes.receive_bytes())
    except MemoryError:
        raise
    except Exception as error:  # a damaged binary file can raise nearly anything
        refusal = str(error)[:500] or "it is damaged."
    pipes.send_bytes(refusal.encode(errors="replace"))
    pipes.send_bytes(parsed)
