"""Tells whether two nodes run the same code."""

import hashlib
from functools import cache
from pathlib import Path

from moead_ad.compiled.cache import source_digest
from moead_ad.version import __version__


@cache
def code_version() -> str:
    """The release, and a hash of the optimiser's sources."""
    return f"{__version__}+{source_digest()[:10]}"


@cache
def fingerprint() -> str:
    """`code_version`, and a hash of the code that runs on the actors."""
    digest = hashlib.sha256()
    package = Path(__file__).parent.parent
    for folder in ("cluster", "search", "store", "usercode", "worker"):
        for path in sorted((package / folder).glob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{code_version()}.{digest.hexdigest()[:6]}"
