"""A text file as a stream of pieces, whatever its encoding and its line ends."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass

from osgeo import gdal

from ....core.basics.errors import PriorityFloodError
from ....core.engine.run import Run
from ...basics.gdal_calls import gdal_task
from ..source import Source

PIECE_BYTES = 1 << 18
_LONGEST_PIECE = 1 << 22
_HEAD_LINES = 400
ANY = "any"
_WORD = re.compile(r'"[^"]*"|\S+')
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A byte that is not UTF-8 is taken for Windows-1252.
_PLAIN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_PLAIN |= dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\0"), "")


@dataclass
class TextFile:
    source: Source
    run: Run
    is_plain: bool = True  # So far it is ASCII, which GDAL can read as it is.

    @property
    def name(self) -> str:
        return self.source.name

    def head(self) -> list[str]:
        with closing(self.pieces()) as pieces:
            return next(pieces, "").split("\n", _HEAD_LINES)[:_HEAD_LINES]

    def pieces(self, skipped_lines: int = 0) -> Generator[str, None, None]:
        """Each ends with a line, or with a word if the line is very long."""
        rest = ""
        for more in self._decoded():
            rest += more
            cut = rest.rfind("\n") + 1 or max(map(rest.rfind, " \t")) + 1
            if not more:
                cut = len(rest)
            elif len(rest) > _LONGEST_PIECE:
                raise PriorityFloodError(f"Cannot read {self.name}: it is not lines of text.")
            piece, rest = rest[:cut], rest[cut:]
            while skipped_lines and piece:
                _, line_end, piece = piece.partition("\n")
                skipped_lines -= len(line_end)
            if piece:
                yield piece

    def _decoded(self) -> Iterator[str]:
        """The last text, and no other, is empty."""
        decoder = None
        for data in self._bytes():
            if decoder is None:
                encoding = _encoding_of(data)
                self.is_plain &= encoding == "utf-8"
                errors = "surrogateescape" if encoding == "utf-8" else "replace"
                raw = codecs.getincrementaldecoder(encoding)(errors)
                decoder = io.IncrementalNewlineDecoder(raw, translate=True)
            text = decoder.decode(data, final=not data)
            if not text.isascii() or "\0" in text or "\x1a" in text:
                text, self.is_plain = text.translate(_PLAIN), False
            if text:
                yield text
        yield ""

    def _bytes(self) -> Iterator[bytes]:
        """Read through GDAL, which also reaches into archives."""
        failure = f"Cannot read {self.name}"
        with self.source.reading(failure) as messages:
            file = messages.need(gdal.VSIFOpenExL(self.source.path, "rb", True))
        try:
            data = b" "
            while data:
                self.run.report()
                with gdal_task(failure):
                    data = bytes(gdal.VSIFReadL(1, PIECE_BYTES, file) or b"")
                yield data
        finally:
            gdal.VSIFCloseL(file)


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1:64:2]), ("utf-16-be", start[0:64:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8"


def shown(text: str) -> str:
    return repr(text.strip()[:40])


def fields_of(line: str, separator: str) -> list[str]:
    """A space stands for any run of spaces and tabs, and `ANY` for those, commas and semicolons."""
    if separator == " ":
        return line.split() if '"' not in line else _WORD.findall(line)
    if separator == ANY:
        return line.replace(",", " ").replace(";", " ").split()
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)
