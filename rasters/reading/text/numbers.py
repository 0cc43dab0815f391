"""Numbers as people write them. What a comma or a point means, the file itself must show."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from ....core.basics.arrays import Array
from ....core.basics.errors import PriorityFloodError
from .decoding import shown

Result = TypeVar("Result")

_NO_VALUE = re.compile(
    r"|n\.?/?a\.?|null|none|no_?data|missing|[-?*.]|--|#[a-z/0]+[!?]?|[-+]?1\.#[a-z]+0*",
    re.IGNORECASE,
)
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_SIGNS = str.maketrans("−–Dd", "--ee")
_NUMBER = re.compile(r"[-+]?[.,]?\d(?:[\d.,]*\d)?\.?(?:e[-+]?\d+)?", re.IGNORECASE)
_THOUSANDS = {mark: re.compile(rf"(?<=\d)\{mark}(?=\d{{3}}(?!\d))") for mark in ",."}
# Two groups, or a group and the other mark, prove that a mark parts thousands.
_GROUPING = {
    mark: re.compile(rf"\{mark}\d{{3}}(?:\{mark}\d{{3}}(?!\d)|\{other}\d)")
    for mark, other in ((",", "."), (".", ","))
}
_DOUBTFUL = {
    mark: re.compile(rf"(?<![\d.,])[1-9]\d{{0,2}}\{mark}\d{{3}}(?![\d.,eE])") for mark in ",."
}


class NotANumber(Exception):
    def __init__(self, position: int) -> None:
        super().__init__(position)
        self.position = position


class _StartAgain(Exception):
    """The mark in its argument has turned out to part thousands."""


def _bare(word: str) -> str:
    word = unicodedata.normalize("NFKC", word)  # Full-width digits, and spaces of every width
    return _SPACED.sub("", word.strip().lstrip("=").strip("\"' ")).translate(_SIGNS)


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(word)))


def is_blank(word: str) -> bool:
    """Tell whether a word stands for a missing value."""
    word = word.strip().strip("\"' ")
    return bool(_NO_VALUE.fullmatch(word)) or word.lower().lstrip("+-") in (
        "nan",
        "inf",
        "infinity",
    )


class Numbers:
    def __init__(self, thousands: str = "") -> None:
        self.thousands = thousands
        self.are_plain = True  # So far GDAL would read them alike.
        self.blanks: list[str] = []  # the first, if any
        self.blank_count = 0
        self._doubtful: dict[str, str] = {}
        self._has_decimal_comma = False

    @classmethod
    def settle(cls, name: str, read: Callable[[Numbers], Result]) -> tuple[Result, Numbers]:
        """Read a file, and again if it proves to have marks between thousands."""
        try:
            result = read(numbers := cls())
        except _StartAgain as proof:
            result = read(numbers := cls(proof.args[0]))
        if word := numbers._doubtful.get("." if numbers._has_decimal_comma else ","):
            raise PriorityFloodError(
                f"In {name}, {shown(word)} may have decimals or thousands, and no other number "
                "shows which. Save the numbers with decimal points, and no marks between thousands."
            )
        return result, numbers

    def read(self, words: Sequence[str]) -> Array:
        """A word that stands for a missing value gives NaN."""
        text = "\n".join(words)
        if not self.thousands and "," not in text and "_" not in text:
            with suppress(ValueError):
                values = np.array(words, np.float64)
                self.are_plain &= bool(np.isfinite(values).all())
                return values
        self.are_plain = False
        plain = self._with_points(text).split("\n") if words else []
        try:
            return np.array(plain, np.float64)
        except ValueError:
            return np.array([self._one(*each) for each in enumerate(plain)])

    def _with_points(self, text: str) -> str:
        if self.thousands:
            text = _THOUSANDS[self.thousands].sub("", text)
            return text if self.thousands == "," else text.replace(",", ".")
        for mark, proof in _GROUPING.items():
            if proof.search(text):
                raise _StartAgain(mark)
        if "," in text:
            for mark, doubtful in _DOUBTFUL.items():
                if found := doubtful.search(text):
                    self._doubtful.setdefault(mark, found[0])
            if not self._has_decimal_comma:
                self._has_decimal_comma = "," in _DOUBTFUL[","].sub("", text)
        return text.replace(",", ".")

    def _one(self, position: int, word: str) -> float:
        with suppress(ValueError):
            return float(word)
        with suppress(ValueError):
            return float(_bare(word))
        if not is_blank(word):
            raise NotANumber(position)
        self.blanks, self.blank_count = self.blanks or [word], self.blank_count + 1
        return math.nan
