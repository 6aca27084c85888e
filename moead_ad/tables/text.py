"""The one place that opens and decodes users' files."""

import codecs
import os
from pathlib import Path

from moead_ad.errors import InputError

# UTF-32's marks come first, since its little-endian one starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_DOS_END_OF_FILE = "\x1a"


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """A UTF-8, UTF-16 or UTF-32 file's text, with "\\n" line ends and no byte-order mark."""
    return decode(read_bytes(path, max_bytes), str(path))


def read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    """The content of a file or a pipe, refused as soon as it passes `max_bytes`."""
    try:
        with Path(path).expanduser().open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            content = b"" if too_large else file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if too_large or len(content) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes:,} bytes. Is it the right file?")
    return content


def decode(content: bytes, name: str, *, any_code_page: bool = False) -> str:
    """`content` as text. `name` is for messages.

    A legacy code page cannot be told from its bytes, so it is refused, unless the caller's result
    does not depend on the guess (`any_code_page`).
    """
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{name} starts as {encoding.upper()} but is damaged. Save it again as UTF-8."
            ) from None
        if not any_code_page and b"\0" not in content:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line}: byte 0x{content[error.start]:02X} is not UTF-8. "
                "Save the file as UTF-8."
            ) from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as plain text in UTF-8.")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def unescaped(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running the cell as a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of its ASCII characters.
    even, odd = content[0:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return "utf-8"
