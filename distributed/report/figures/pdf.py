"""Writes PDF pages of lines, dots and text. Matplotlib takes twenty times as long over them.

Coordinates are in points, from the bottom left, and are written in whole tenths.
"""

import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
import numpy as np
from fontTools import subset  # type: ignore[import-untyped]
from fontTools.ttLib import TTFont  # type: ignore[import-untyped]
from matplotlib.colors import to_rgb
from numpy.typing import ArrayLike

from .style import INK, SHARE_LEFT_OF_ANCHOR

_MOST_TENTHS = 10_000  # from the corner of a panel


class Document:
    def __init__(self) -> None:
        self._fonts = {False: _Font("DejaVuSans"), True: _Font("DejaVuSans-Bold")}
        self._pages: list[tuple[float, float, bytes]] = []
        self._content: list[bytes] = []
        self._alphas: dict[float, None] = {}

    @contextmanager
    def page(self, width: float, height: float) -> Iterator[None]:
        self._content = [b".1 0 0 .1 0 0 cm 1 j"]
        yield
        self._pages.append((width, height, _stream(b"\n".join(self._content))))

    @contextmanager
    def panel(self, x: float, y: float) -> Iterator[None]:
        """In the block, coordinates are from this corner."""
        self._content.append(b"q 1 0 0 1 %d %d cm" % (10 * x, 10 * y))
        yield
        self._content.append(b"Q")

    def lines(
        self, lines: ArrayLike, colour: str, width: float, alpha: float = 1, dash: str = ""
    ) -> None:
        """Polylines of the shape (count, vertices, 2). Where they overlap, they get darker."""
        pattern = " ".join(f"{10 * float(length):g}" for length in dash.split())
        self._paint(f"{10 * width:g} w [{pattern}] 0 d", colour, alpha, _paths(lines, b"S"))

    def dots(self, centres: ArrayLike, colour: str, size: float, alpha: float = 1) -> None:
        """Each is a line of no length with round ends."""
        lines = np.reshape(centres, (-1, 1, 2)).repeat(2, axis=1)
        self._paint(f"{10 * size:g} w 1 J", colour, alpha, _paths(lines, b"S"))

    def area(self, corners: ArrayLike, colour: str, alpha: float) -> None:
        self._paint("", colour, alpha, _paths(np.reshape(corners, (1, -1, 2)), b"f"))

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        align: str = "left",
        colour: str = INK,
        bold: bool = False,
    ) -> None:
        glyphs, width = self._fonts[bold].shaped(text)
        left = x - SHARE_LEFT_OF_ANCHOR[align] * width * size
        self._content.append(
            f"BT {_rgb(colour)} rg /F{bold:d} {10 * size:g} Tf "
            f"{10 * left:.0f} {10 * y:.0f} Td <{glyphs}> Tj ET".encode()
        )

    def encode(self) -> bytes:
        objects = [b"<</Type/Catalog/Pages 2 0 R>>", b""]

        def add(content: bytes | str) -> str:
            objects.append(content.encode() if isinstance(content, str) else content)
            return f"{len(objects)} 0 R"

        fonts = "".join(
            f"/F{bold:d} {add(font.embedded(add))}"
            for bold, font in self._fonts.items()
            if font.characters
        )
        alphas = "".join(f"/A{alpha:g}<</CA {alpha:g}/ca {alpha:g}>>" for alpha in self._alphas)
        resources = add(f"<</Font<<{fonts}>>/ExtGState<<{alphas}>>>>")
        pages = [
            add(
                f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 {width:g} {height:g}]"
                f"/Resources {resources}/Contents {add(content)}>>"
            )
            for width, height, content in self._pages
        ]
        objects[1] = f"<</Type/Pages/Count {len(pages)}/Kids[{' '.join(pages)}]>>".encode()
        return _file(objects)

    def _paint(self, style: str, colour: str, alpha: float, paths: bytes) -> None:
        self._alphas[alpha] = None
        state = f"q {style} {_rgb(colour)} RG {_rgb(colour)} rg /A{alpha:g} gs".encode()
        self._content += [state, paths, b"Q"]


class _Font:
    """One of Matplotlib's. The glyphs in use are embedded, as TrueType, and can be searched."""

    def __init__(self, name: str) -> None:
        path = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")
        self._name = name
        self._font = TTFont(io.BytesIO(path.read_bytes()), recalcTimestamp=False)
        self._glyphs, self._em = self._font.getBestCmap(), self._font["head"].unitsPerEm
        self.characters: dict[str, int] = {}  # with the number that each has in the file
        self.shaped = cache(self._shaped)

    def _shaped(self, text: str) -> tuple[str, float]:
        numbers = (self.characters.setdefault(c, len(self.characters) + 1) for c in text)
        return "".join(f"{number:04x}" for number in numbers), sum(map(self._width, text))

    def _glyph(self, character: str) -> str:
        return str(self._glyphs.get(ord(character), ".notdef"))

    def _width(self, character: str) -> float:
        return float(self._font["hmtx"][self._glyph(character)][0] / self._em)

    def embedded(self, add: Callable[[bytes | str], str]) -> str:
        widths = " ".join(f"{1000 * self._width(c):.0f}" for c in self.characters)
        options = subset.Options(notdef_outline=True, hinting=False)
        options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM", "kern"]
        subsetter = subset.Subsetter(options)
        subsetter.populate(glyphs=[*map(self._glyph, self.characters)])
        subsetter.subset(self._font)
        self._font.save(file := io.BytesIO())
        places = [0, *(self._font.getGlyphID(self._glyph(c)) for c in self.characters)]
        meanings = "".join(
            f"1 beginbfchar <{number:04x}> <{character.encode('utf-16-be').hex()}> endbfchar\n"
            for character, number in self.characters.items()
        )
        name = f"/AAAAAA+{self._name}"
        descriptor = add(
            f"<</Type/FontDescriptor/FontName{name}/Flags 4/FontBBox[-1100 -500 2000 1300]"
            "/ItalicAngle 0/Ascent 929/Descent -236/CapHeight 729/StemV 80"
            f"/FontFile2 {add(_stream(file.getvalue(), f'/Length1 {file.tell()}'))}>>"
        )
        glyphs = add(
            f"<</Type/Font/Subtype/CIDFontType2/BaseFont{name}/FontDescriptor {descriptor}"
            f"/CIDSystemInfo<</Registry(Adobe)/Ordering(Identity)/Supplement 0>>/W[1[{widths}]]"
            f"/CIDToGIDMap {add(_stream(np.array(places, '>u2').tobytes()))}>>"
        )
        to_unicode = (
            "/CIDInit/ProcSet findresource begin 12 dict begin begincmap/CMapName/Text def"
            f"/CMapType 2 def 1 begincodespacerange <0000> <ffff> endcodespacerange\n{meanings}"
            "endcmap CMapName currentdict/CMap defineresource pop end end"
        )
        return (
            f"<</Type/Font/Subtype/Type0/BaseFont{name}/Encoding/Identity-H"
            f"/DescendantFonts[{glyphs}]/ToUnicode {add(_stream(to_unicode.encode()))}>>"
        )


def _paths(lines: ArrayLike, painter: bytes) -> bytes:
    """The operators for each polyline, put together in an array and not number by number."""
    tenths = np.rint(10 * np.asarray(lines)).astype(np.intp).clip(0, _MOST_TENTHS - 1)
    if not tenths.size:
        return b""
    words = np.empty((*tenths.shape[:2], 3), "S5")
    words[..., :2] = _numerals()[tenths]
    words[:, 1:, 2], words[:, 0, 2], words[:, -1, 2] = b"l ", b"m ", b"l " + painter + b"\n"
    return words.tobytes().replace(b"\0", b"")


@cache
def _numerals() -> np.ndarray:
    return np.array([b"%d " % number for number in range(_MOST_TENTHS)])


@lru_cache(maxsize=64)
def _rgb(colour: str) -> str:
    return " ".join(f"{share:.3f}" for share in to_rgb(colour))


def _stream(content: bytes, entries: str = "") -> bytes:
    packed = zlib.compress(content, 3)
    head = f"<</Length {len(packed)}/Filter/FlateDecode{entries}>>\nstream\n"
    return head.encode() + packed + b"\nendstream"


def _file(objects: list[bytes]) -> bytes:
    file, table = bytearray(b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n"), [b"0000000000 65535 f \n"]
    for number, content in enumerate(objects, start=1):
        table.append(b"%010d 00000 n \n" % len(file))
        file += b"%d 0 obj\n%b\nendobj\n" % (number, content)
    trailer = b"trailer\n<</Size %d/Root 1 0 R>>\nstartxref\n%d\n%%%%EOF\n" % (
        len(table),
        len(file),
    )
    return b"".join([file, b"xref\n0 %d\n" % len(table), *table, trailer])
