"""The numbers that users give."""

from __future__ import annotations

import re

import numpy as np

from .arrays import HUGE
from .errors import PriorityFloodError


def as_number(name: str, value: object) -> float:
    """As `as_any_number`, but refuse NaN, infinity, and what is too large to be meant."""
    number = as_any_number(name, value)
    if not abs(number if isinstance(number, int) else float(number)) < HUGE:
        raise PriorityFloodError(
            f"{name} must be a number between -{HUGE:g} and {HUGE:g}, not {value}."
        )
    return number


def as_any_number(name: str, value: object) -> float:
    """Accept a number as text too, with a decimal point, or a comma that cannot mark thousands."""
    if isinstance(value, (int, float, np.integer, np.floating)):
        return value  # type: ignore[return-value]
    text = str(value).strip().replace("−", "-")
    may_mark_thousands = re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text)
    try:
        return float(text if may_mark_thousands else text.replace(",", "."))
    except ValueError:
        raise PriorityFloodError(f"{name} must be a number, such as 0.5, not {value!r}.") from None
