"""Checks on Esri ASCII grids, whose faults GDAL would read as zeros or as shifted cells."""

from __future__ import annotations

import re
from pathlib import Path

from osgeo import gdal

from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run

_NUMBER = rb"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"
_NUMBERS = re.compile(rb"(?:\s*" + _NUMBER + rb"(?!\S)){0,4096}", re.IGNORECASE)
_HEADER_LINE = re.compile(
    rb"\s*(?!nan|inf)([a-z][a-z_]+)[ \t]+(\S+)[ \t]*(?=[\r\n])", re.IGNORECASE
)
_KEYS = b"ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value".split()
_GROUPED = re.compile(rb"\d,\d{3}(?!\S)")
_DECIMAL_COMMA = re.compile(rb",(?!\d{3}(?!\S))")
_MARKS = {b"\xef\xbb\xbf": "a byte-order mark", b"\xff\xfe": "UTF-16", b"\xfe\xff": "UTF-16"}


def encoding_fault(path: str) -> str | None:
    """Say why GDAL cannot open a text file, if its encoding is the reason."""
    try:
        with Path(path).open("rb") as file:
            start = file.read(3)
    except OSError:
        return None
    fault = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    return (
        fault and f"it is saved with {fault}. Save it as plain text (ANSI, or UTF-8 without BOM)."
    )


def check_ascii_grid(path: str, name: str, cells: int, run: Run) -> None:
    """Require a header of known keys, and then exactly one number for each cell."""
    file = gdal.VSIFOpenL(path, "rb")
    try:
        text = _without_header(bytes(gdal.VSIFReadL(1, 4096, file)), name)
        count, grouped, decimal_comma = 0, None, False
        while text:
            run.report()
            more = bytes(gdal.VSIFReadL(1, 1 << 20, file) or b"")
            if not more:
                text = text.rstrip(b"\x1a\0")  # Old end-of-file marks
            # A word cut by the end of the chunk waits for the next.
            cut = max(map(text.rfind, (b" ", b"\n", b"\r", b"\t"))) + 1 if more else len(text)
            chunk, text = text[:cut], text[cut:] + more
            _check_numbers(chunk, name, count)
            count += len(chunk.split())
            if b"," in chunk:
                grouped = grouped or _GROUPED.search(chunk)
                decimal_comma = decimal_comma or bool(_DECIMAL_COMMA.search(chunk))
    finally:
        gdal.VSIFCloseL(file)
    if count != cells:
        fault = "It is truncated" if count < cells else "The header does not fit the data"
        raise PriorityFloodError(
            f"{name} has {count:,} values, but its header promises {cells:,}. {fault}."
        )
    if grouped and not decimal_comma:
        raise PriorityFloodError(
            f"Every comma in {name} is followed by three digits, so it may mark decimals or "
            "thousands. Write the numbers with decimal points and no commas."
        )


def _without_header(text: bytes, name: str) -> bytes:
    while line := _HEADER_LINE.match(text):
        if line[1].lower() not in _KEYS or not re.fullmatch(_NUMBER, line[2], re.IGNORECASE):
            raise PriorityFloodError(
                f"The header of {name} has an unknown line: {_shown(line[0])}."
            )
        text = text[line.end() :]
    return text or b" "


def _check_numbers(chunk: bytes, name: str, before: int) -> None:
    position = 0
    while (match := _NUMBERS.match(chunk, position)) and match.end() > position:
        position = match.end()
    if rest := chunk[position:].split(maxsplit=1):
        number = before + len(chunk[:position].split()) + 1
        raise PriorityFloodError(
            f"Value {number:,} of {name} is not a number: {_shown(rest[0])}. "
            "Values must be plain numbers, separated by spaces."
        )


def _shown(text: bytes) -> str:
    return repr(text.strip()[:40].decode("utf-8", "replace"))
