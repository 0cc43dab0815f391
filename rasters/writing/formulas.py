"""Keeping a spreadsheet from running the user's text as a formula. An apostrophe marks it as text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

Value = TypeVar("Value")

_NUMBER = r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?"
# Where the separator is a semicolon, a spreadsheet ignores the quotes and splits the text itself.
_IN_DELIMITED_TEXT = re.compile(
    rf'(?:^|(?<=[;\t\r\n]))(?=[ "]*[=+@-])(?! *{_NUMBER} *(?:[;\t\r\n]|\Z))', re.ASCII
)
# GDAL stores any other text in ODS, and all text in XLSX, with its type.
_STARTS = dict.fromkeys((".csv", ".tsv", ".psv"), _IN_DELIMITED_TEXT)
_STARTS[".ods"] = re.compile("^(?=of:=)")


def may_hold_formulas(path: Path) -> bool:
    return path.suffix.lower() in _STARTS


def without_formulas(values: Iterable[Value], path: Path) -> list[Value | str]:
    start = _STARTS[path.suffix.lower()]
    return [start.sub("'", each) if isinstance(each, str) else each for each in values]
