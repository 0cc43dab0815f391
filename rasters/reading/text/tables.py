"""Tables of x, y and z: finding their separator and their columns, and reading their rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ....core.basics.arrays import Array
from ....core.basics.errors import PriorityFloodError
from ....core.basics.log import Log
from .gridding import Points
from .parsing import REMARK, Numbers, TextFile, fields_of, is_blank, is_number, shown

SEPARATORS = ";\t| ,"  # Of two that fit equally well, the first wins.
LONGITUDE, EASTING = "lon|long|longitude|lng", "east|easting|rechtswert"
LATITUDE, NORTHING = "lat|latitude", "north|northing|hochwert"
# For each axis, its names from the surest to the vaguest: beside "y", "n" is a count.
_NAMES = {
    "x": ("x", f"{LONGITUDE}|{EASTING}", "e"),
    "y": ("y", f"{LATITUDE}|{NORTHING}", "n"),
    "z": ("z", "alt|altitude|elev|elevation|height|h(?:ö|oe)?he|dem|dtm", "h|value|gridcode|band1"),
}
_NAME = "(?:point|coord|utm)?(?:{})s?(?:coord|coordinate|utm|wgs84|m|ft|deg|dd)?"
_ID = re.compile(r"|n|[fo]?id|objectid|pointid|no|nr|index|row|col|column")
_UNIT = re.compile(r"\s*(?:\([^)]*\)|\[[^]]*\])")
_CURE = "Name the columns x, y and z in a line above the numbers."


def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", title).lower())


def named_column(
    axis: str, titles: Sequence[str], name: str, known: Mapping[str, Sequence[str]] = _NAMES
) -> int | None:
    """Find the column of an axis by its whole name."""
    for names in map(_NAME.format, known[axis]):
        found = [at for at, title in enumerate(titles) if re.fullmatch(names, _plain(title))]
        if len(found) > 1:
            raise PriorityFloodError(
                f"Cannot tell which column of {name} holds {axis}: {shown(titles[found[0]])} or "
                f"{shown(titles[found[1]])}. Name only that column {axis}."
            )
        if found:
            return found[0]
    return None


class PointTable:
    def __init__(self, file: TextFile, log: Log) -> None:
        self._file, self._log, self._name = file, log, file.name
        rows_by_separator = {each: _usual_rows(file.head, each) for each in SEPARATORS}
        self._separator, rows = max(rows_by_separator.items(), key=lambda each: len(each[1]))
        # A grid may begin with many rows of NoData, so a blank counts as a number.
        numeric = [at for at, words in enumerate(zip(*rows)) if _holds_numbers(words)]
        if len(numeric) < 3:
            raise PriorityFloodError(
                f"Cannot read {file.name}: it has neither rows of three numbers (x, y and z), nor "
                "the header of an ASCII grid (ncols, nrows and so on)."
            )
        self._width = len(rows[0])
        self._start = int(_has_numbers_for_titles(rows))
        rows = rows[self._start :]
        named = self._columns_by_name(rows, numeric)
        self._is_named = bool(named)
        self._columns = named or self._columns_by_order(rows, numeric)
        while self._start < len(file.head) and not self._is_row(file.head[self._start]):
            self._start += 1
        for line in () if named else file.head[: self._start]:
            if len(titles := self._titles(line)) == self._width:
                self._check_order(titles)

    def _check_order(self, titles: list[str]) -> None:
        """Refuse columns taken by their order, if a title suggests that an axis is in another."""
        for at, title in enumerate(titles):
            start = re.split(r"[\W\d_]", title.strip('" ').lower())[0]
            for axis, column in zip("xyz", self._columns):
                is_elsewhere = at > column if axis == "z" else at != column
                if is_elsewhere and re.fullmatch("|".join(_NAMES[axis][:2]), start):
                    raise self._ambiguous(f"column {at + 1}, {shown(title)}, may be {axis}")

    def _titles(self, line: str) -> list[str]:
        return fields_of(_UNIT.sub("", line.lstrip("#/% ")), self._separator)

    def _ambiguous(self, cause: str) -> PriorityFloodError:
        return PriorityFloodError(
            f"Cannot tell which columns of {self._name} hold x, y and z: {cause}. {_CURE}"
        )

    def _columns_by_name(self, rows: list[list[str]], numeric: list[int]) -> list[int]:
        for number, line in enumerate(self._file.head):
            titles = self._titles(line)
            if len(titles) == len(rows[0]) - 1 and _counts_up(rows, 0) and _varies(rows, 1):
                titles = ["", *titles]  # R gives row numbers no title.
            x = named_column("x", titles, self._name)
            y = None if x is None else named_column("y", titles, self._name)
            is_prose = self._separator == " " and len(titles) != self._width and line[:1] in "#/%"
            if x is None or y is None or len(titles) < 3 or is_prose:
                continue
            if (z := named_column("z", titles, self._name)) is None:
                others = [at for at in numeric if at < len(titles) and at not in (x, y)]
                others = [at for at in others if not _ID.fullmatch(_plain(titles[at]))]
                if len(others) != 1:
                    raise self._ambiguous(f"line {number + 1} names no column of heights")
                z = others[0]
            self._width, self._start = len(titles), number + 1
            return [x, y, z]
        return []

    def _columns_by_order(self, rows: list[list[str]], numeric: list[int]) -> list[int]:
        filled = [at for at in numeric if any(is_number(row[at]) for row in rows)]
        if len(numeric) > 3 and len(filled) > 2 and _counts_up(rows, filled[0]):
            if _varies(rows, filled[1]):  # An x that only rises would have one y.
                filled = filled[1:]
            elif len(filled) > 3 and rows[0][filled[0]].strip('" ') in ("0", "1"):
                raise self._ambiguous(f"column {filled[0] + 1} may be x or the rows' numbers")
        columns = [at for at in numeric if filled and at >= filled[0]][:3]
        if len(columns) < 3 or (len(filled) >= 3 and columns != filled[:3]):
            raise self._ambiguous(f"a column has no number in the first {len(rows)} rows")
        return columns

    def _is_row(self, line: str) -> bool:
        """Tell whether a line is a row of data, even a faulty one, and not a title."""
        fields = fields_of(line, self._separator)
        words = [fields[at] for at in self._columns if at < len(fields)]
        count = sum(map(is_number, words))
        is_all_values = count + sum(map(is_blank, words)) == 3 and any(map(str.strip, words))
        has_wrong_separator = sum(map(is_number, re.split(r"[\s,;|]+", line))) > 2
        is_row = count >= 2 - self._is_named or is_all_values
        return not REMARK.match(line) and (is_row or (has_wrong_separator and line[0].isdigit()))

    def number_format(self) -> Numbers:
        return Numbers.used_in(words for _, columns in self._words() for words in columns)

    def cleaned(self, numbers: Numbers, folder: Path) -> Path:
        """Write the points as a raster."""
        batches = (self._points(*each, numbers) for each in self._words())
        points = Points(batches, folder / "xyz", self._name)
        doubt = points.write_raster(copy := folder / "grid.tif", self._file.run)
        x, y, z = (at + 1 for at in self._columns)
        reading = f"The x, y and z of {self._name} are its columns {x}, {y} and {z}"
        if not doubt or self._width == 3:
            self._log.info(f"{reading}.")
        elif self._is_named:
            self._log.warn(f"{reading}, and {doubt}. If those are wrong, rename the columns.")
        else:
            raise self._ambiguous(f"by columns {x}, {y} and {z}, {doubt}")
        return copy

    def _words(self) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
        """Yield batches of rows: the numbers of their lines, and their words for x, y and z."""
        first, titles = self._start + 1, set(self._file.head[: self._start])
        for chunk in self._file.chunks(self._start):
            start, first = first, first + chunk.count("\n")
            if columns := self._regular_columns(chunk, first - start):
                yield range(start, first), columns
            elif rows := {
                number: self._padded(fields_of(line, self._separator), number)
                for number, line in enumerate(chunk.split("\n"), start)
                if re.search(r"\d", line) and line not in titles and not REMARK.match(line)
            }:
                yield list(rows), [[row[at] for row in rows.values()] for at in self._columns]

    def _regular_columns(self, chunk: str, lines: int) -> list[list[str]]:
        """Split a chunk in one go, if it has only full rows. Each line's end becomes a field."""
        if not chunk.endswith("\n") or any(mark in chunk for mark in '"#/\0'):
            return []
        separator, step = self._separator, self._width + 1
        fields = fields_of(chunk.replace("\n", f"{separator}\0{separator}"), separator)
        columns = [fields[at : lines * step : step] for at in self._columns]
        are_full = fields[self._width :: step] == ["\0"] * lines
        return columns if are_full and all(x[-1:].isdigit() for x in columns[0]) else []

    def _padded(self, fields: list[str], line: int) -> list[str]:
        """Refuse a row whose values may have slipped into other columns."""
        is_short = self._separator == " " and len(fields) < self._width
        may_lack_only_z = (self._width, self._columns[2]) == (3, 2)
        if (is_short and not may_lack_only_z) or any(map(is_number, fields[self._width :])):
            raise PriorityFloodError(
                f"Line {line:,} of {self._name} has {len(fields)} fields, and not {self._width}, so "
                "its columns are ambiguous. Write NA for a missing value. If numbers hold commas "
                "or spaces, put semicolons between the fields."
            )
        return fields + [""] * self._width

    def _points(self, lines: Sequence[int], columns: list[list[str]], numbers: Numbers) -> Array:
        points = np.empty((3, len(lines)))
        for axis, values, words in zip("xyz", points, columns):

            def place(at: int, axis: str = axis) -> str:
                return f"In line {lines[at]:,} of {self._name}, {axis}"

            values[:] = numbers.read(words, place)
            if axis != "z" and (is_lost := ~(abs(values) < 1e15)).any():
                at = int(is_lost.argmax())
                raise PriorityFloodError(
                    f"{place(at)} is not a coordinate: {shown(words[at])}. Correct or delete the line."
                )
        return points


def _usual_rows(head: list[str], separator: str) -> list[list[str]]:
    """Return the rows of numbers that have the commonest count of fields."""
    rows = [fields_of(line, separator) for line in head if not REMARK.match(line)]
    rows = [row for row in rows if len(row) >= 3 and sum(map(is_number, row[:50])) >= 2]
    widths = Counter(map(len, rows)).most_common(1)
    return [row for row in rows if len(row) == widths[0][0]]


def _holds_numbers(words: Sequence[str]) -> bool:
    return 2 * sum(is_number(word) or is_blank(word) for word in words) > len(words)


def _counts_up(rows: list[list[str]], column: int) -> bool:
    words = [row[column].strip('" ') for row in rows]
    return all(map(str.isdecimal, words)) and bool((np.diff([*map(float, words)]) > 0).all())


def _varies(rows: list[list[str]], column: int) -> bool:
    return len({row[column] for row in rows}) > 1


def _has_numbers_for_titles(rows: list[list[str]]) -> bool:
    """Tell whether the first row is pandas's titles 0, 1, 2: the next shares neither x nor y."""
    if len(rows) < 2 or rows[0] not in (["0", "1", "2"], ["", "0", "1", "2"]):
        return False
    return not (re.fullmatch(r"0\.?0*", rows[1][-3]) or re.fullmatch(r"1\.?0*", rows[1][-2]))
