"""Small tools on arrays, and on forests that are held as arrays of parents."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    # A DEM may have any type of number, so the hints leave the type open: here, and only here.
    Array = NDArray[Any]
    DType = np.dtype[Any]
    Scalar = Any
else:
    Array, ArrayLike, DType, Scalar = np.ndarray, object, np.dtype, np.generic

# Before NumPy 1.25, ufunc.at is slower than sorting.
_UFUNC_AT_IS_FAST = np.lib.NumpyVersion(np.__version__) >= "1.25.0"
_FEW_FOR_UFUNC_AT = 200
_COUNTING = np.arange(1 << 18)

HUGE = 1e30  # No height, weight or rain is as large, so from here outwards a value marks NoData.


def bottom_of(dtype: DType) -> Scalar:
    """Return a value that nothing of this type is below."""
    return dtype.type(-np.inf if dtype.kind == "f" else np.iinfo(dtype).min)


def top_of(dtype: DType) -> Scalar:
    """Return a value that nothing of this type is above."""
    return dtype.type(np.inf if dtype.kind == "f" else np.iinfo(dtype).max)


def equals_marker(values: Array, marker: float) -> Array:
    """Mask the values that equal a marker, as their type would store it. One that it cannot hold matches nothing."""
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.equal(values, values.dtype.type(marker))
    limits = np.iinfo(values.dtype)
    if limits.min <= marker <= limits.max and marker == int(marker):
        return np.equal(values, values.dtype.type(marker))
    return np.zeros(values.shape, bool)


def float_type(heights: DType) -> DType:
    """Return the smallest type of float that holds these heights."""
    return np.result_type(heights, np.float32)


def exact_in_float32(values: Array) -> Array:
    """Mask the values that Float32 holds unchanged."""
    with np.errstate(over="ignore"):
        return np.equal(values.astype(np.float32).astype(np.float64), values)


def in_float64(threshold: float) -> Array:
    """Wrap a number so that arrays are compared with it as Python's own numbers are.

    NumPy would round a bare number to the array's type, and give another verdict on the same value.
    """
    return np.array([threshold], np.float64)


def is_huge(values: Array) -> Array:
    return (values <= in_float64(-HUGE)) | (values >= in_float64(HUGE))


def lower_to_minimum(lowest: Array, groups: Array, values: Array) -> None:
    """Lower each `lowest[group]` to the least of that group's values."""
    if _UFUNC_AT_IS_FAST:
        np.minimum.at(lowest, groups, values)
        return
    groups = groups.astype(np.intp, copy=False)
    lowest[groups] = np.minimum(values, lowest.take(groups))  # Of several writes, the last stands.
    while (better := (values < lowest.take(groups)).nonzero()[0]).size > _FEW_FOR_UFUNC_AT:
        if better.size * 5 > groups.size * 4:  # In random order a round halves what is left.
            np.random.default_rng(0).shuffle(better)
        groups, values = groups.take(better[::-1]), values.take(better[::-1])
        lowest[groups] = values
    np.minimum.at(lowest, groups.take(better), values.take(better))


def follow_to_roots(parent: Array) -> Array:
    """Return the root of every node of a forest in which roots are their own parents."""
    while True:
        for _ in range(2):
            previous, parent = parent, parent.take(parent, mode="wrap")
        moving = parent != previous
        if np.count_nonzero(moving) * 5 <= parent.size:
            break
    active = np.flatnonzero(moving)
    ahead = parent.take(active)
    while active.size:
        further = parent.take(ahead)
        parent[active] = further
        unfinished = np.flatnonzero(further != ahead)
        active, ahead = active.take(unfinished), further.take(unfinished)
    return parent


def counting(size: int) -> Array:
    """As `np.arange`, but quicker for a strip, since the numbers are shared. Do not change them."""
    return _COUNTING[:size] if size <= _COUNTING.size else np.arange(size)


def running_count(mask: Array, dtype: type) -> Array:
    """Number the runs from 0, given a mask of their starts. The first cell always starts run 0."""
    ones: Array = mask.astype(dtype)
    ones[:1] = 0
    return np.cumsum(ones, dtype=dtype)  # With a cast, or in place, it would hold up other threads.


def run_starts(values: Array, columns: int) -> Array:
    """Return where each run of one value starts, in some whole rows."""
    is_start = np.empty(values.size, bool)
    np.not_equal(values[1:], values[:-1], out=is_start[1:])
    is_start[::columns] = True
    return np.flatnonzero(is_start)


def distinct(values: Array) -> Array:
    """Sort and drop repeats. (np.unique hashes on NumPy 2.3 and up, which is slower here.)"""
    values = np.sort(values)
    keep = np.ones(values.size, bool)
    keep[1:] = values[1:] != values[:-1]
    return values[keep]


def runs_of(starts: Array, lengths: Array) -> Array:
    """Join the ranges `start, start + 1, ...` of the given lengths into one array."""
    ends = np.cumsum(lengths, dtype=np.int64)
    total = int(ends[-1]) if ends.size else 0
    return np.arange(total, dtype=np.int64) + np.repeat(starts - (ends - lengths), lengths)


def first_above(values: Array, low: Array, high: Array, wanted: Array) -> Array:
    """Search many sorted ranges at once, for the first place from `low` whose value is above `wanted`.

    It is `high` if there is none before that.
    """
    found, active = low.copy(), np.flatnonzero(low < high)
    low, high, wanted = low.take(active), high.take(active), wanted.take(active)
    while active.size:
        middle = (low + high) >> 1
        is_past = values.take(middle) <= wanted
        low, high = np.where(is_past, middle + 1, low), np.where(is_past, high, middle)
        found[active] = low
        rest = np.flatnonzero(low < high)
        active, low, high, wanted = (each.take(rest) for each in (active, low, high, wanted))
    return found


def over_blocks(values: Array, combine: np.ufunc) -> Array:
    """Combine each block of 3 × 3 cells at its centre, so the result lacks the outer cells."""
    values = combine(combine(values[:-2], values[1:-1]), values[2:])
    return combine(combine(values[:, :-2], values[:, 1:-1]), values[:, 2:])  # type: ignore[no-any-return]


def sort_keys(values: Array) -> Array:
    """Return int64 numbers in the values' order. They span no more bits than the values do."""
    if values.dtype.kind == "f":
        bits = (values + values.dtype.type(0)).view(f"i{values.itemsize}")  # -0.0 becomes 0.0.
        values = bits ^ ((bits >> (8 * values.itemsize - 1)) & np.iinfo(bits.dtype).max)
    elif values.dtype.kind == "u":
        signed = np.dtype(f"i{values.itemsize}")
        values = values.view(signed) ^ bottom_of(signed)
    return values.astype(np.int64)


def sum_down_tree(
    parent: Array, amounts: Array, add: np.ufunc = np.add, in_place: bool = False
) -> tuple[Array, Array]:
    """Add to each node the amounts of all its descendants. Also returns nodes that lie on loops."""
    totals = amounts if in_place else amounts.copy()
    ahead = parent.copy()
    active = np.flatnonzero(ahead >= 0)
    for _ in range(parent.size.bit_length() + 1):
        targets = ahead.take(active)
        add.at(totals, targets, totals.take(active))
        ahead[active] = ahead.take(targets)
        active = active[ahead.take(active) >= 0]
    return totals, ahead.take(active)


def sum_to_roots(parent: Array, amounts: Array, in_place: bool = False) -> Array:
    """Add to each node the amounts of all on its way to the root."""
    totals = amounts if in_place else amounts.copy()
    ahead = parent.copy()
    active = np.flatnonzero(ahead >= 0)
    while active.size:
        targets = ahead.take(active)
        totals[active] += totals.take(targets)
        ahead[active] = ahead.take(targets)
        active = active[ahead.take(active) >= 0]
    return totals


def depth_first(parent: Array) -> tuple[Array, Array]:
    """Give each node a range of numbers that holds those of all its descendants."""
    sizes = sum_down_tree(parent, np.ones(parent.size, np.int64))[0]
    order = np.argsort(parent, kind="stable")
    before = np.cumsum(sizes[order]) - sizes[order]
    offsets = np.empty_like(sizes)
    offsets[order] = before - before[np.searchsorted(parent[order], parent[order])]
    starts = sum_to_roots(parent, offsets + (parent >= 0))
    return starts, starts + sizes
