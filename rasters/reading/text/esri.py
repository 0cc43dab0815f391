"""Esri ASCII grids. GDAL would read their faults as zeros, or as shifted cells."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....core.basics.arrays import Array
from ....core.basics.busy_files import patiently
from ....core.basics.errors import PriorityFloodError
from .parsing import REMARK, Numbers, TextFile, decimal_mark, fields_of, is_blank, is_number, shown

_NEEDED = "ncols,nrows,xllcorner xllcenter,yllcorner yllcenter,cellsize dx,cellsize dy".split(",")
_KEYS = [*" ".join(_NEEDED).split(), "nodata_value"]
_ENTRY = re.compile(r"""[\s"]*([a-z][a-z_]+)"?[\s,;:=]+(\S.*)""", re.IGNORECASE)
_EDGES = " \t,;\"'\u00a0"


class AsciiGrid:
    """An Esri ASCII grid, with any title above its header. Any other file has no `entries`."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._header_lines = 0
        first_row = ""
        self.entries: dict[str, str] = {}
        for number, line in enumerate(file.head):
            entry = _ENTRY.fullmatch(line)
            key, value = (entry[1].lower(), entry[2].strip(_EDGES)) if entry else ("", "")
            key = "nodata_value" if key == "nodata" else key.replace("centre", "center")
            if key in _KEYS and (is_number(value) or (key == "nodata_value" and is_blank(value))):
                self.entries[key], self._header_lines = value, number + 1
            elif self.entries and line.strip(_EDGES) and not REMARK.match(line):
                first_row = line
                break
        if not self.entries.keys() & {"ncols", "nrows"}:
            self.entries = {}
            return
        if (entry := _ENTRY.fullmatch(first_row)) and not is_blank(entry[1]):
            raise self._bad_header(f"has an unknown line: {shown(first_row)}")
        for keys in map(str.split, _NEEDED):
            if not self.entries.keys() & set(keys):
                raise self._bad_header(f"has no {keys[0]}")
        self._columns, self._rows = self._count("ncols"), self._count("nrows")
        self._separator = _separator_in(first_row, self._columns)
        header = "\n".join(file.head[: self._header_lines + 1])
        plain = "".join(rf"{key}[ \t]+[-+]?\.?\d[-+.\de]*[ \t]*\n" for key in self.entries)
        plain += r" *[-\d]"
        is_ascii = file.encoding == "utf-8" and header.isascii()
        self._is_plain = is_ascii and not self._separator and bool(re.match(plain, header.lower()))

    def number_format(self) -> Numbers:
        """Find the number format. The header may show a decimal comma that the heights leave in doubt."""
        marks = [decimal_mark(word) for word in self.entries.values()]
        return Numbers.used_in(self._words(), expects_commas=marks.count(",") > 1)

    def cleaned(self, numbers: Numbers, folder: Path) -> Path | None:
        """Require one number for each cell. Return a clean copy, or None if GDAL needs none."""
        # Reading the values may show that the file is not plain after all.
        if self._is_plain and all(self._is_plain for _ in self._values(numbers)):
            return None
        numbers.blank_count = 0
        with patiently((path := folder / "grid.asc").open, "w", -1, "ascii") as copy:
            for key in self.entries:
                if math.isfinite(value := self._entry(key, numbers)):
                    print(key, repr(value).removesuffix(".0"), file=copy)
            for values in self._values(numbers):
                # Old GDAL takes a leading "nan" for a key, but any GDAL reads this as infinity.
                text = " ".join(map(repr, np.where(np.isfinite(values), values, math.inf).tolist()))
                print(text.replace("inf", "1e999"), file=copy)
        return path

    def _bad_header(self, fault: str) -> PriorityFloodError:
        return PriorityFloodError(f"The header of {self._file.name} {fault}.")

    def _count(self, key: str) -> int:
        if not (found := re.fullmatch(r"\+?0*([1-9]\d{0,8})(?:\.0+|,00?)?", self.entries[key])):
            raise self._bad_header(f"has no count of cells as its {key}")
        return int(found[1])

    def _entry(self, key: str, numbers: Numbers) -> float:
        """Read a number of the header, whose decimal mark may differ from that of the cells."""
        word = self.entries[key]
        own = Numbers(decimal_mark(word) or numbers.decimal, numbers.has_thousands)
        return own.read([word], lambda _: f"In the header of {self._file.name}, {key}").item()

    def _values(self, numbers: Numbers) -> Iterator[Array]:
        name, count, cells = self._file.name, 0, self._columns * self._rows

        def place(at: int) -> str:
            row, column = divmod(count + at, self._columns)
            return f"In row {row + 1:,}, column {column + 1:,} of {name}, the value"

        for key in self.entries:
            self._entry(key, numbers)
        for words in self._words():
            yield numbers.read(words, place)
            count += len(words)
        if count != cells:
            cause = "It is truncated" if count < cells else "The header does not fit the data"
            raise PriorityFloodError(
                f"{name} has {count:,} values, but its header promises {cells:,}. {cause}."
            )

    def _words(self) -> Iterator[list[str]]:
        for chunk in self._file.chunks(self._header_lines):
            if chunk.encode().translate(None, b"0123456789+-.eE \t\n"):
                self._is_plain = False
                chunk = REMARK.sub("", chunk)
            if self._separator:
                yield [word for line in chunk.split("\n") for word in self._cells_of(line)]
            else:
                yield chunk.split()

    def _cells_of(self, line: str) -> list[str]:
        fields = fields_of(line, self._separator)
        while len(fields) > self._columns and not fields[-1].strip():
            fields.pop()
        filled = [each for each in fields if each.strip()]
        # Only in a row of the grid's own width is an empty field a cell.
        return fields if filled and len(fields) == self._columns else filled


def _separator_in(row: str, columns: int) -> str:
    """Return the separator of a row's values, or an empty string if they are parted by spaces."""
    if ";" in row:
        return ";"
    has_spaces = re.search(r"[^,\s]\s+[^,\s]", row)
    if "," in row and not has_spaces and (columns > 1 or row.rstrip().endswith(",")):
        return ","
    # An empty cell of a spreadsheet shows only as two tabs.
    return "\t" if "\t" in row.strip() and " " not in row.strip() else ""
