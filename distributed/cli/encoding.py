"""Output for a stream whose encoding lacks some characters, as a pipe's does on Windows."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_HANDLER = "moead-ad-plain"
# Those that stand in tables take one column, as before. Any other is written as an escape.
_PLAIN = {"−": "-", "≈": "=", "×": "x", "·": ".", "…": "~", "±": "+-", "θ": "theta"}


@contextmanager
def tolerant_output() -> Iterator[None]:
    codecs.register_error(_HANDLER, _in_plain_text)
    streams = {s: s.errors for s in (sys.stdout, sys.stderr) if isinstance(s, io.TextIOWrapper)}
    for stream in streams:
        stream.reconfigure(errors=_HANDLER)
    try:
        yield
    finally:
        for stream, errors in streams.items():
            with suppress(OSError, ValueError):  # its reader has gone
                stream.reconfigure(errors=errors)


def _in_plain_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _PLAIN.get(character) or ascii(character)[1:-1], error.start + 1
