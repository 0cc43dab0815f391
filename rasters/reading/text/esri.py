"""Esri ASCII grids. GDAL would read their faults as zeros, or as shifted cells."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ....core.basics.arrays import Array
from ....core.basics.errors import PriorityFloodError
from .decoding import TextFile, fields_of, shown
from .numbers import NotANumber, Numbers, is_blank, is_number

_KEYS = "ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value".split()
_NEEDED = (
    "ncols",
    "nrows",
    "xllcorner xllcenter",
    "yllcorner yllcenter",
    "cellsize dx",
    "cellsize dy",
)
_ENTRY = re.compile(r"""[\s"]*([a-z][a-z_]+)"?([\s,;:=]+)(\S.*)""", re.IGNORECASE)
_PLAIN_ENTRY = re.compile(r"\w+[ \t]+[-+.\deE]+[ \t]*")
_REMARK = re.compile(r"^\s*(?:```|#(?:\s|$)).*", re.MULTILINE)
_EDGES = " \t,;\"'\u00a0"


@dataclass(frozen=True)
class Header:
    entries: dict[str, str]
    lines: int
    separator: str  # of the values, or empty for spaces
    is_plain: bool

    @classmethod
    def find(cls, head: list[str], name: str) -> Header | None:
        """Return None for another kind of file. What stands above the first key is a title."""
        entries: dict[str, str] = {}
        end, first_row = 0, ""
        for number, line in enumerate(head):
            entry = _ENTRY.fullmatch(line)
            key = entry[1].lower().replace("centre", "center") if entry else ""
            key = "nodata_value" if key == "nodata" and not entries.get("nodata_value") else key
            value = entry[3].strip(_EDGES) if entry else ""
            if key in _KEYS and (is_number(value) or (key == "nodata_value" and is_blank(value))):
                entries[key], end = value, number + 1
            elif entries and line.strip(_EDGES) and not _REMARK.match(line):
                first_row = line
                break
        if not entries.keys() & {"ncols", "nrows"}:
            return None
        if (entry := _ENTRY.fullmatch(first_row)) and not is_blank(entry[1]):
            raise PriorityFloodError(
                f"The header of {name} has an unknown line: {shown(first_row)}."
            )
        for keys in map(str.split, _NEEDED):
            if not entries.keys() & set(keys):
                raise PriorityFloodError(f"The header of {name} has no {keys[0]}.")
        keys = [line.split()[0].lower() for line in head[:end] if _PLAIN_ENTRY.fullmatch(line)]
        separator = _separator_in(first_row, entries["ncols"])
        is_plain = keys == list(entries) and len(keys) == end and not separator
        return cls(entries, end, separator, is_plain and head[end : end + 1] == [first_row])


def _separator_in(row: str, columns: str) -> str:
    if ";" in row:
        return ";"
    has_spaces = re.search(r"[^,\s]\s+[^,\s]", row)
    if "," in row and not has_spaces and (columns != "1" or row.rstrip().endswith(",")):
        return ","
    # An empty cell of a spreadsheet shows only as two tabs.
    return "\t" if "\t" in row.strip() and " " not in row.strip() else ""


class _NeedsCleaning(Exception):
    pass


def checked_grid(file: TextFile, header: Header, copy: Path) -> tuple[bool, Numbers]:
    """Require one number for each cell. Returns whether a clean copy had to be written."""
    try:
        numbers = Numbers.settle(file.name, partial(_check, file, header))[1]
    except _NeedsCleaning:
        return True, Numbers.settle(file.name, partial(_copy, file, header, copy))[1]
    return False, numbers


def _check(file: TextFile, header: Header, numbers: Numbers) -> None:
    for _ in _values(file, header, numbers):
        if not (header.is_plain and file.is_plain and numbers.are_plain):
            raise _NeedsCleaning
    if not file.is_plain:
        raise _NeedsCleaning


def _copy(file: TextFile, header: Header, path: Path, numbers: Numbers) -> None:
    with path.open("w", encoding="ascii") as copy:
        for key, value in _entries(file, header, numbers).items():
            if math.isfinite(value):
                print(key, repr(value).removesuffix(".0"), file=copy)
        for values in _values(file, header, numbers):
            # Old GDAL takes a leading "nan" for a key, but any GDAL reads this as infinity.
            text = " ".join(map(repr, np.where(np.isfinite(values), values, math.inf).tolist()))
            print(text.replace("inf", "1e999"), file=copy)


def _entries(file: TextFile, header: Header, numbers: Numbers) -> dict[str, float]:
    entries = {}
    for key, word in header.entries.items():
        try:
            entries[key] = math.nan if is_blank(word) else numbers.read([word]).item()
        except NotANumber:
            fault = f"In the header of {file.name}, {key} is not a number: {shown(word)}."
            raise PriorityFloodError(fault) from None
    for key in ("ncols", "nrows"):
        if not (0 < entries[key] < 2**31 and entries[key].is_integer()):
            raise PriorityFloodError(
                f"In the header of {file.name}, {key} is not a count of cells."
            )
    return entries


def _values(file: TextFile, header: Header, numbers: Numbers) -> Iterator[Array]:
    entries, count = _entries(file, header, numbers), 0
    columns, cells = int(entries["ncols"]), int(entries["ncols"] * entries["nrows"])
    for piece in file.pieces(header.lines):
        if "`" in piece or "#" in piece:
            piece, remarks = _REMARK.subn("", piece)
            file.is_plain &= not remarks
        words = _words(piece, header.separator, columns)
        try:
            yield numbers.read(words)
        except NotANumber as fault:
            row, column = divmod(count + fault.position, columns)
            raise PriorityFloodError(
                f"Value {count + fault.position + 1:,} of {file.name} is not a number: "
                f"{shown(words[fault.position])}, in row {row + 1:,}, column {column + 1:,}. "
                "Correct it, or write the NoData value there."
            ) from None
        count += len(words)
    if count != cells:
        cause = "It is truncated" if count < cells else "The header does not fit the data"
        raise PriorityFloodError(
            f"{file.name} has {count:,} values, but its header promises {cells:,}. {cause}."
        )


def _words(piece: str, separator: str, columns: int) -> list[str]:
    if not separator:
        return piece.split()
    words = []
    for line in piece.split("\n"):
        fields = fields_of(line, separator)
        while len(fields) > columns and not fields[-1].strip():
            fields.pop()
        filled = [each for each in fields if each.strip()]
        # Only in a row of the grid's own width is an empty field a cell.
        words += fields if filled and len(fields) == columns else filled
    return words
