"""Which polygons share an edge, found from the sides of their rings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, distinct, runs_of
from ..engine.run import Run

_BATCH = 1 << 18


@dataclass(frozen=True)
class Sides:
    """The sides of polygons, with points as complex numbers. All rings must have their polygon on the same hand."""

    starts: Array
    ends: Array
    owners: Array

    def chosen(self, which: Array) -> Sides:
        return Sides(self.starts[which], self.ends[which], self.owners[which])


@dataclass(frozen=True)
class Contacts:
    pairs: Array
    on_boundary: Array  # a mask of the polygons with a stretch that no other shares
    crowded: Array  # a mask of those with a stretch that over two share: a likely overlap


def find_contacts(sides: Sides, count: int, tolerance: float, run: Run) -> Contacts:
    """Match identical sides first. The rest may differ by the tolerance, or share only a stretch."""
    sides = sides.chosen(sides.starts != sides.ends)
    twins, rest = _identical_sides(sides)
    run.report()
    lone = sides.chosen(rest)
    lengths = np.abs(lone.ends - lone.starts)
    one, other, shared = _sides_alongside(lone, lengths, tolerance, run)
    slack = 2 * tolerance * np.bincount(one, minlength=lengths.size)
    unshared = lengths - np.bincount(one, shared, lengths.size)

    exposed = np.bincount(lone.owners, np.maximum(unshared - slack, 0), count)
    # Where all else matches exactly, even the shortest unshared side is real.
    is_rounded = np.bincount(lone.owners[one], minlength=count) > 0
    crowded = np.zeros(count, bool)
    crowded[lone.owners[other[(-unshared > slack)[one]]]] = True
    near = np.column_stack([one, other])[shared > tolerance]
    pairs = np.concatenate([sides.owners[twins], lone.owners[near]])
    return Contacts(pairs, exposed > 3 * tolerance * is_rounded, crowded)


def _identical_sides(sides: Sides) -> tuple[Array, Array]:
    """Return the pairs that run the same stretch in opposite senses, and a mask of the other sides."""
    is_forward = sides.starts < sides.ends
    low = np.where(is_forward, sides.starts, sides.ends)
    high = np.where(is_forward, sides.ends, sides.starts)
    order = np.lexsort((high.imag, high.real, low.imag, low.real))
    low, high = low[order], high[order]
    firsts = np.flatnonzero(np.r_[True, (low[1:] != low[:-1]) | (high[1:] != high[:-1])])
    firsts = firsts[np.diff(firsts, append=order.size) == 2]
    twins = np.column_stack([order[firsts], order[firsts + 1]])
    twins = twins[is_forward[twins[:, 0]] != is_forward[twins[:, 1]]]
    rest = np.ones(order.size, bool)
    rest[twins] = False
    return twins, rest


def _sides_alongside(
    sides: Sides, lengths: Array, tolerance: float, run: Run
) -> tuple[Array, Array, Array]:
    """List each side with those that run back along it, and the length that they share."""
    squares, members = _squares_touched(sides, lengths, tolerance)
    first, last = np.searchsorted(squares, squares), np.searchsorted(squares, squares, "right")
    keys, stretches = [np.empty(0, np.int64)], [np.empty(0)]
    for batch in np.array_split(np.arange(members.size), int((last - first).sum()) // _BATCH + 1):
        run.report()
        counts = (last - first)[batch]
        one, other = np.repeat(members[batch], counts), members[runs_of(first[batch], counts)]
        along = np.conj(sides.ends[one] - sides.starts[one]) / lengths[one]
        near = (sides.ends[other] - sides.starts[one]) * along
        far = (sides.starts[other] - sides.starts[one]) * along
        start, stop = np.maximum(near.real, 0), np.minimum(far.real, lengths[one])
        with np.errstate(divide="ignore", invalid="ignore"):
            drift = (far.imag - near.imag) / (far.real - near.real)
            gaps = [np.abs(near.imag + drift * (at - near.real)) for at in (start, stop)]
            touches = (start < stop) & (np.maximum(*gaps) <= tolerance)
        keys.append(one[touches] << 32 | other[touches])
        stretches.append((stop - start)[touches])
    pairs, which = np.unique(np.concatenate(keys), return_index=True)
    return pairs >> 32, pairs & 0xFFFFFFFF, np.concatenate(stretches)[which]


def _squares_touched(sides: Sides, lengths: Array, tolerance: float) -> tuple[Array, Array]:
    """Lay a grid over the sides, and return the squares, in order, with a side that is near each."""
    if not lengths.size:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    width = max(float(lengths.mean()), 8 * tolerance)
    segments = np.ceil(2 * lengths / width).astype(np.int64)
    side = np.repeat(np.arange(lengths.size), segments)
    step = ((sides.ends - sides.starts) / segments)[side]
    middle = sides.starts[side] + step * (runs_of(np.zeros_like(segments), segments) + 0.5)
    # A segment's box is narrower than a square, so its corners find all the squares that it touches.
    spans = [(part(middle), abs(part(step)) / 2 + tolerance) for part in (np.imag, np.real)]
    rows, columns = (np.floor([(at - r) / width, (at + r) / width]).astype("i8") for at, r in spans)
    # Two squares may share a number, which only adds sides to compare.
    numbers = [(row * 2654435761 + column) & 0x7FFFFFFF for row in rows for column in columns]
    entries = distinct(np.concatenate([number << 32 | side for number in numbers]))
    return entries >> 32, entries & 0xFFFFFFFF
