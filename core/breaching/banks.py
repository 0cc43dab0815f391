"""Thin banks, such as roads one or two cells wide, and straight cuts through them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, float_type, over_blocks
from ..engine.run import Run
from ..grid.grid import NO_DATA, PENDING, SINK
from ..kernels.bundles import Site, Starts
from ..terrain.outlets import Terrain
from .cuts import Cuts

_LEAST_METRES = 3.0
_SLOPES = 2  # A ridge stands one step of its flanks above the ground beside it, and a bank many.
BLOCK = 16  # cells, over which the slope is averaged
_BLOCKS_IN_A_BATCH = 512
_STEPS_TO_BANK = 3  # the most from a pit to a bank
STRAIGHT_STEPS = 8  # the most from a pit to the lower ground behind the bank


class StraightCuts(NamedTuple):
    """Each pit's shortest straight cut. Ties go to the first direction, and then to the first start."""

    cuts: Cuts
    starts: Array  # the position of each cut's start
    lengths: Array
    directions: Array


def beds_under_banks(terrain: Terrain, metres_per_height: float, run: Run) -> Array:
    """Return the heights without the banks that are at most two cells wide. Empty if there are none."""
    grid, heights = terrain.grid, terrain.elevation.reshape(terrain.grid.shape)
    status, wide = terrain.status.reshape(grid.shape), -(-grid.columns // BLOCK)
    step = max(_BLOCKS_IN_A_BATCH // wide, 2) * BLOCK
    beds = np.empty_like(heights)

    def lower(top: int) -> bool:
        first, own = max(top - 2, 0), beds[top : top + step]
        rows = slice(first, top + step + 2)
        ground = np.full((step + 4, wide * BLOCK + 4), np.nan, float_type(heights.dtype))
        known = ground[first - top + 2 :, 2:][: len(heights[rows]), : grid.columns]
        np.copyto(known, heights[rows], where=status[rows] != NO_DATA)
        opened = over_blocks(over_blocks(ground, np.fmin), np.fmax)
        rises = ground[2:-2, 2:-2] - opened
        least = _SLOPES * _mean_steps(opened + 0 * rises) + _LEAST_METRES / metres_per_height
        is_bank = rises.reshape(-1, BLOCK, rises.shape[1]) > least.repeat(BLOCK, 1)[:, np.newaxis]
        inside = slice(len(own)), slice(grid.columns)
        is_bank = is_bank.reshape(rises.shape)[inside]
        own[:] = heights[top : top + step]
        np.copyto(own, opened[inside], "unsafe", is_bank)
        return bool(is_bank.any())

    has_banks = any(run.map(lower, range(0, grid.rows, step)))
    return beds.ravel() if has_banks else np.empty(0, beds.dtype)


def _mean_steps(ground: Array) -> Array:
    """Give each block its mean rise to the east plus that to the south, from every other cell."""
    corners, side = ground[::2, ::2], BLOCK // 2
    steps = abs(ground[1::2, ::2] - corners) + abs(ground[::2, 1::2] - corners)
    is_known = np.isfinite(steps)
    total, count = (
        each.reshape(-1, side, each.shape[1])
        .sum(axis=1)
        .reshape(-1, each.shape[1] // side, side)
        .sum(axis=2)
        for each in (np.where(is_known, steps, 0), is_known)
    )
    return (total / np.maximum(count, 1)).astype(ground.dtype)


def near_banks(site: Site) -> Array:
    """Mask the cells from which a straight cut is tried. The site must have beds."""
    is_near = (site.beds < site.heights).reshape(-1, site.offsets[1])
    for along in (is_near, is_near.T) * _STEPS_TO_BANK:
        before = along.copy("K")
        along[1:] |= before[:-1]
        along[:-1] |= before[1:]
    return is_near.ravel()


def cuts_through_banks(site: Site, starts: Starts, filled: Array, run: Run) -> Cuts:
    """Give each pit beside a bank its shortest straight cut through that, out of its own pond.

    Its cheapest cut may lead back into a deeper hole, from which no lower ground is in range.
    """
    if not site.beds.size:
        return Cuts.joined([])
    starts = starts.only(np.flatnonzero(near_banks(site).take(starts.cells)))
    return straight_cuts(site, starts, filled, run).cuts


def straight_cuts(site: Site, starts: Starts, filled: Array, run: Run) -> StraightCuts:
    found = run.map(
        lambda direction: _steps_to_lower_ground(site, starts, filled, direction, run),
        range(site.offsets.size),
    )
    directions, own = np.nonzero(steps := np.array(found))
    steps = steps[directions, own].astype(np.intp)
    lengths = steps * site.lengths[starts.cells[own] // site.span, directions]
    order = np.lexsort((lengths, starts.pits[own]))
    best = order[np.diff(starts.pits[own[order]], prepend=-1) != 0]
    owners, back = np.nonzero(np.arange(STRAIGHT_STEPS + 1) <= steps[best, np.newaxis])
    each = best[owners]
    cells = starts.cells[own[each]] + (steps[each] - back) * site.offsets[directions[each]]
    levels = starts.levels[own[best]]
    cuts = Cuts.of("breach", cells.astype(np.int32), owners.astype(np.int32), levels)
    return StraightCuts(cuts, own[best], lengths[best], directions[best])


def _steps_to_lower_ground(
    site: Site, starts: Starts, filled: Array, direction: int, run: Run
) -> Array:
    """Count each start's steps through a bank to lower ground outside its pond, or give 0 if it has none."""
    found = np.zeros(starts.cells.size, np.int8)
    active = np.arange(starts.cells.size)
    has_crossed = np.zeros(active.size, bool)
    spills = filled.take(starts.cells)
    lengths = site.lengths[starts.cells // site.span, direction]
    for step in range(1, STRAIGHT_STEPS + 1):
        run.report()
        own = starts.only(active)
        cells = own.cells + step * site.offsets[direction]
        heights = site.heights.take(cells)
        beds = site.beds.take(cells)
        status = site.status.take(cells)
        is_high = heights > own.levels
        may_cut = (heights - own.levels <= own.deepest) & (status != SINK)
        may_cut &= beds <= spills[active]
        if site.floors.size:
            may_cut &= site.floors.take(cells) <= own.levels
        may_enter = np.where(is_high, may_cut, filled.take(cells) < spills[active])
        may_enter &= (status != NO_DATA) & (step * lengths[active] <= site.max_length)
        has_crossed[active] |= is_high & (beds < heights)
        is_end = ~is_high | (status != PENDING)
        found[active[may_enter & is_end & has_crossed[active]]] = step
        active = active[may_enter & ~is_end]
    return found
