"""Tables of x, y and z: finding their separator and their columns, and reading their rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ....core.basics.arrays import Array
from ....core.basics.errors import PriorityFloodError
from .decoding import ANY, TextFile, fields_of, shown
from .numbers import NotANumber, Numbers, is_blank, is_number

_SEPARATORS = (";", "\t", "|", " ", ",", ANY)  # Of two that fit equally well, the first wins.
_X, _Y, _Z, _ID = (
    re.compile(rf"(?:point|coord\w*|utm)?(?:{names})(?:coord\w*|utm|m|ft|deg)?")
    for names in (
        r"x|e|lon\w*|lng|east\w*|rechtswert",
        r"y|n|lat\w*|north\w*|hochwert",
        r"z|h|alt\w*|elev\w*|height\w*|höhe|dem|dtm|gridcode|value|band1",
        r"|f?id|o\w*id|no|nr|index|row|col|column",
    )
)
_UNIT = re.compile(r"\s*(?:\([^)]*\)|\[[^]]*\])")


@dataclass
class Table:
    separator: str
    columns: tuple[int, ...]  # of x, y and z
    width: int  # the most fields that a row can have
    first_line: int  # counted from 0
    titles: set[str]
    skipped: list[int] = field(default_factory=list)  # the first line that is no row, if any
    skipped_count: int = 0

    @classmethod
    def find(cls, head: list[str], name: str) -> Table:
        separator = max(_SEPARATORS, key=lambda each: _usual_shape(head, each)[1])
        (width, numeric), count = _usual_shape(head, separator)
        if not count:
            raise PriorityFloodError(
                f"Cannot read {name}: it has neither rows of three numbers (x, y and z), nor the "
                "header of an ASCII grid (ncols, nrows and so on)."
            )
        rows = [row for line in head if len(row := fields_of(line, separator)) == width]
        filled = tuple(at for at in numeric if any(row[at].strip() for row in rows))
        filled = filled if len(filled) >= 3 else numeric
        columns = filled[1:4] if _starts_with_row_numbers(rows, filled) else filled[:3]
        table = cls(separator, columns, width, int(_has_numbers_for_titles(head, separator)), set())
        for number, line in enumerate(head):
            titles = fields_of(_UNIT.sub("", line.lstrip("#/%")), separator)
            if len(titles) == width and all(is_number(titles[at]) for at in numeric[:2]):
                break
            if (
                len(titles) == width - 1 and columns[0] > numeric[0]
            ):  # R gives row numbers no title.
                titles = ["", *titles]
            if named := _named_columns(titles, numeric, name):
                table = cls(separator, named, len(titles), number + 1, set())
        while table.first_line < len(head) and not table._is_row(head[table.first_line], width):
            table.first_line += 1
        table.titles = set(head[: table.first_line])
        return table

    def _is_row(self, line: str, width: int) -> bool:
        """A first row with one fault must not pass for a title."""
        fields = fields_of(line, self.separator)
        x, y, z = (at < len(fields) and is_number(fields[at]) for at in self.columns)
        return (x and y) or (z and (x or y) and len(fields) == width and not line.startswith("#"))

    def points(self, file: TextFile, numbers: Numbers) -> Iterator[Array]:
        """Yield batches of three arrays: x, y and z."""
        self.skipped, self.skipped_count, first = [], 0, self.first_line + 1
        for piece in file.pieces(self.first_line):
            lines = piece.removesuffix("\n").split("\n")
            rows = {first + at: fields_of(line, self.separator) for at, line in enumerate(lines)}
            if not self._are_regular(list(rows.values())):
                kept = (n for n, line in zip(rows, lines) if self._keeps(file, n, line, rows[n]))
                rows = {n: rows[n] + [""] * self.width for n in kept}
            first += piece.count("\n")
            if rows:
                yield self._numbers(file, rows, numbers)

    def _are_regular(self, rows: list[list[str]]) -> bool:
        """The quick test, which spares ordinary rows the slow one."""
        if set(map(len, rows)) != {self.width}:
            return False
        return all(row[self.columns[0]][-1:].isdigit() and row[0][:1] != "#" for row in rows)

    def _keeps(self, file: TextFile, number: int, line: str, fields: list[str]) -> bool:
        if line in self.titles or line.startswith(("```", "# ", "//")):
            return False
        if not any(is_number(fields[at]) for at in self.columns[:2] if at < len(fields)):
            if any(map(str.strip, fields)):
                self.skipped, self.skipped_count = self.skipped or [number], self.skipped_count + 1
            return False
        if self.separator == "," and any(map(str.strip, fields[self.width :])):
            raise PriorityFloodError(
                f"Line {number:,} of {file.name} has {len(fields)} fields, and not {self.width}: "
                f"{shown(line)}. If its numbers hold commas, save it with semicolons between fields."
            )
        return True

    def _numbers(self, file: TextFile, rows: dict[int, list[str]], numbers: Numbers) -> Array:
        points = np.empty((3, len(rows)))
        for axis, values, at in zip("xyz", points, self.columns):
            words = [row[at] for row in rows.values()]
            try:
                values[:] = numbers.read(words)
                if axis != "z" and (is_lost := ~(abs(values) < 1e15)).any():
                    raise NotANumber(int(is_lost.argmax()))
            except NotANumber as fault:
                raise PriorityFloodError(
                    f"In line {list(rows)[fault.position]:,} of {file.name}, {axis} is not a number: "
                    f"{shown(words[fault.position])}. Correct it, or delete the line."
                ) from None
        return points


def _usual_shape(head: list[str], separator: str) -> tuple[tuple[int, tuple[int, ...]], int]:
    """Return how many fields most rows have, which of those are numbers, and how many such rows."""
    rows = [fields_of(line, separator) for line in head]
    rows = [row for row in rows if len(row) >= 3 and sum(map(is_number, row[:20])) >= 2]
    if not rows:
        return (0, ()), 0
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = list(zip(*(row[:20] for row in rows if len(row) == width)))
    numeric = tuple(at for at, column in enumerate(columns) if _holds_numbers(column))
    count = len(columns[0]) if len(numeric) >= 3 else 0
    # Splitting at everything also cuts decimal commas, so it serves only where nothing else does.
    return (width, numeric), min(count, 1) if separator == ANY else count


def _holds_numbers(column: tuple[str, ...]) -> bool:
    """A grid may begin with many rows of NoData."""
    return 2 * sum(is_number(word) or is_blank(word) for word in column) > len(column)


def _starts_with_row_numbers(rows: list[list[str]], numeric: tuple[int, ...]) -> bool:
    """An x may count up too, but then the next two columns do not walk along a grid."""
    triples = [[row[at] for at in numeric[:3]] for row in rows[1:]]
    words = [word for each in triples if all(map(is_number, each)) for word in each]
    if len(numeric) < 4 or len(words) < 9:
        return False
    plain = (re.sub(r"[^-\d.]", "", word.replace(",", ".")) for word in words)
    with suppress(ValueError):
        steps = np.diff(np.array([*plain], float).reshape(-1, 3), axis=0)
        is_along_an_axis = (steps[:, 1] == 0) != (steps[:, 2] == 0)
        lengths = abs(steps[is_along_an_axis, 1:]).sum(axis=1)
        is_even = lengths.size and np.mean(abs(lengths / np.median(lengths) - 1) < 0.1) > 0.7
        return bool(np.median(steps[:, 0]) == 1 and 2 * lengths.size >= len(steps) and is_even)
    return False


def _has_numbers_for_titles(head: list[str], separator: str) -> bool:
    """pandas calls columns 0, 1 and 2. A point with those values has the next on its row or column."""
    first, second = (fields_of(line, separator) for line in [*head, ""][:2])
    has_numbers = first in (["0", "1", "2"], ["", "0", "1", "2"]) and len(second) == len(first)
    return has_numbers and not (
        re.fullmatch(r"0\.?0*", second[-3]) or re.fullmatch(r"1\.?0*", second[-2])
    )


def _named_columns(
    titles: list[str], numeric: tuple[int, ...], name: str
) -> tuple[int, ...] | None:
    words = [re.sub(r"[\W_]", "", title.lower()) for title in titles]
    x, y, z, ids = (
        [at for at in numeric if at < len(words) and kind.fullmatch(words[at])]
        for kind in (_X, _Y, _Z, _ID)
    )
    if not (x and y):
        return None
    z.sort(key=lambda at: words[at] != "z")
    others = [at for at in numeric if at < len(words) and at not in (*x, *y, *ids)]
    if not z and len(others) != 1 and others[:1] != [2]:
        raise PriorityFloodError(
            f"Cannot tell which column of {name} holds the heights. Name that column z."
        )
    return x[0], y[0], (z or others)[0]
