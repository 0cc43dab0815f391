"""Finding NoData that a file does not declare: a usual marker, far from all other values."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.basics.arrays import Array

_USUAL = (-9999, -32768, -32767, 32767, 65535)
_HUGE = 1e30
_GAP = 1000


def _is_usual(value: float) -> bool:
    return value in _USUAL or abs(value) > _HUGE


def extremes(values: Array, valid: Array) -> set[float]:
    """Return a block's lowest and highest values, and the next ones in wherever those are markers."""
    found: set[float] = set()
    values = values if valid.all() else values[valid]
    while values.size:
        low, high = values.min().item(), values.max().item()
        found |= {low, high}
        if low < -_HUGE or high > _HUGE:  # There may be many of these, so take them all at once.
            values = values[abs(values) < _HUGE]
        elif _is_usual(low) or _is_usual(high):
            values = values[values != (low if _is_usual(low) else high)]
        else:
            break
    return found


@dataclass(frozen=True)
class Markers:
    """Undeclared NoData values. They all lie outside `low` to `high`, which are real values."""

    values: tuple[float, ...] = ()
    low: float = 0
    high: float = 0

    @classmethod
    def among(cls, seen: set[float], scale: float = 1.0) -> Markers:
        """Judge the union of all blocks' `extremes`."""
        rest, markers = sorted(seen), []
        for end, step in ((0, 1), (-1, -1)):
            while len(rest) > 1 and _is_usual(rest[end]):
                if not _stands_apart(rest[::step], scale):
                    break
                markers.append(rest.pop(end))
        if len(seen) == 1 and _is_usual(rest[0]):
            return cls((rest[0],), 1, 0)
        return cls(tuple(markers), rest[0], rest[-1]) if markers else cls()

    def remove_from(self, valid: Array, values: Array) -> None:
        if self.values:
            low, high = values.dtype.type(self.low), values.dtype.type(self.high)
            valid &= (values >= low) & (values <= high)


def _stands_apart(inward: list[float], scale: float) -> bool:
    """Tell whether the first value is far from the rest, alone or in a pair like -32768, -32767."""
    gaps = [abs((outer - inner) * scale) for outer, inner in zip(inward, inward[1:3])]
    return abs(inward[0]) > _HUGE or gaps[0] > _GAP or (_is_usual(inward[1]) and max(gaps) > _GAP)
