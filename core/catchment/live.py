"""The catchment of any cell, found fast enough to follow the pointer.

Cells are numbered depth first up the flow, so all that drains to a cell is one range of numbers.
Each cell is then a piece of its own, and the checks for gauges apply unchanged.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct
from ..basics.findings import Finding
from ..engine.run import Run
from ..flow.accumulation import count_cells
from ..grid.grid import NO_DATA, Grid
from ..options import Snap
from ..rivers.rivers import Rivers, land_within
from ..terrain.upstream import sum_upstream
from .checks import CatchmentChecks
from .nesting import Pieces
from .snapping import Gauge, Snapper

_BLOCK = 64  # pieces, which the search for a path skips at once
_WIDEST_SEARCH = 200  # cells


def pieces_of_cells(rivers: Rivers, run: Run) -> Pieces:
    """Make each cell a piece. Its number is its receiver's + 1 + the cells above earlier donors to that."""
    grid, flow, counts = rivers.grid, rivers.flow, _cells_drained(rivers, run)
    labels = (flow != NO_DATA).astype(np.int32)

    def after_earlier_donors(strip: slice) -> None:
        flows, around = grid.window(flow, strip, NO_DATA), grid.window(counts, strip)
        before = np.zeros(flows.size, np.int32)
        for direction, offset in enumerate(grid.offsets.tolist()):
            is_donor = flows.neighbour(direction ^ 2) == direction
            later = np.flatnonzero(is_donor & (before != 0))
            labels[later + (strip.start - offset)] = before.take(later) + 1
            before += around.neighbour(direction ^ 2) * is_donor

    run.each_strip(grid, after_earlier_donors)
    ends = run.cells_where(grid, lambda strip: (flow[strip] < 0) & (flow[strip] != NO_DATA))
    labels[ends] = np.cumsum(counts[ends], dtype=np.int64) - counts[ends] + 1
    sum_upstream(grid, flow, labels, run)
    mouths, parent, stops = np.empty((3, int(counts[ends].sum())), np.int32)

    def list_pieces(strip: slice) -> None:
        cells = np.flatnonzero(labels[strip]) + strip.start
        pieces = labels.take(cells) - np.intp(1)
        mouths[pieces], stops[pieces] = cells, pieces + counts.take(cells)
        parent[pieces] = labels.take(rivers.next_of(cells)) * (flow.take(cells) >= 0) - 1

    run.each_strip(grid, list_pieces)
    return Pieces(labels, mouths, parent, stops, ends[:0], ends[:0])


def _cells_drained(rivers: Rivers, run: Run) -> Array:
    grid, areas = rivers.grid, rivers.spacing.areas
    if len(areas) > 1 or rivers.sinks.size:
        return count_cells(grid, rivers.flow, run)
    counts = np.empty(grid.size, np.int32)
    run.each_strip(
        grid, lambda s: np.rint(rivers.drained[s] / areas[0], counts[s], casting="unsafe")
    )
    return counts


class Preview(NamedTuple):
    """What can be said of a catchment without touching all its cells."""

    starts: Array  # of the ranges of cell numbers that it holds, rising
    stops: Array
    area: float
    is_truncated: bool
    doubts: list[Finding]
    path: Array  # the cells from its mouth to where the water leaves the data

    def among(self, numbers: Array) -> Array:
        """Return those of some sorted cell numbers that it holds."""
        bounds = np.searchsorted(numbers, [self.starts, self.stops])
        spans = bounds.T[bounds[1] > bounds[0]].tolist()
        return np.concatenate([numbers[:0], *(numbers[start:stop] for start, stop in spans)])

    def holds(self, numbers: Array) -> Array:
        if self.starts.size == 1:
            return (numbers >= int(self.starts[0])) & (numbers < int(self.stops[0]))
        ranges = np.zeros(numbers.shape, bool)
        maybe = (numbers >= int(self.starts[0])) & (numbers < int(self.stops[-1]))
        bounds = np.column_stack([self.starts, self.stops]).ravel().astype(numbers.dtype)
        ranges[maybe] = np.searchsorted(bounds, numbers[maybe], side="right") & 1
        return ranges


@dataclass(frozen=True)
class LiveCatchments:
    """Previews catchments on a flow that has no kept sinks. Places are as in a `Gauge`."""

    checks: CatchmentChecks  # whose pieces are cells
    cut_off: Array  # the sorted numbers of the `cut_off_cells`
    stream_area: float
    run: Run

    @property
    def grid(self) -> Grid:
        return self.checks.rivers.grid

    def numbers_at(self, places: Array) -> Array:
        """Return the number of the cell under each place, from 1, or 0 where there is no land."""
        cells = self.grid.cells_under(places)
        return self.checks.pieces.labels.take(cells) * (cells >= 0)

    def nearest_river(self, place: tuple[float, float], distance: float, area: float) -> int | None:
        rivers = self.checks.rivers
        distance = min(distance, _WIDEST_SEARCH * min(rivers.spacing.sides_at(place[0])))
        cells, distances = next(land_within(rivers, np.array([place]), distance, area, self.run))
        return int(cells[distances.argmin()]) if cells.size else None

    def preview(self, place: tuple[float, float], snap_distance: float) -> Preview | None:
        """Describe the catchment of the likeliest river, or return None if no land is in range."""
        rivers, pieces = self.checks.rivers, self.checks.pieces
        snapper = Snapper(rivers, snap_distance, Snap.NEAREST, self.stream_area, None, self.run)
        if (snap := snapper.snap([Gauge(place)])[0]) is None:
            return None
        outer = distinct(pieces.labels[snap.cells] - 1)
        outer = outer[np.append(True, outer[1:] >= np.maximum.accumulate(pieces.stops[outer])[:-1])]
        starts, stops, mouths = outer + 1, pieces.stops[outer] + 1, pieces.mouths[outer]
        mouth = int(mouths[rivers.drained[mouths].argmax()])
        area = float(rivers.drained[mouths].sum())
        doubts = self.checks.doubts(snap, outer, mouth, int((stops - starts).sum()), area)
        is_truncated = bool(np.diff(np.searchsorted(self.cut_off, [starts, stops]), axis=0).any())
        return Preview(starts, stops, area, is_truncated, list(doubts), self._path_from(mouth))

    def length_of(self, path: Array) -> float:
        return float(self.checks.rivers.spacing.steps_along(path, self.grid).sum())

    @cached_property
    def _furthest_stops(self) -> Array:
        stops = self.checks.pieces.stops
        return np.maximum.reduceat(stops, np.arange(0, stops.size, _BLOCK))

    def _path_from(self, cell: int) -> Array:
        """The cells downstream are those whose range holds this one, so no loop need follow the flow."""
        pieces = self.checks.pieces
        own = int(pieces.labels[cell]) - 1
        whole_blocks = pieces.stops[: own - own % _BLOCK].reshape(-1, _BLOCK)
        blocks = np.flatnonzero(self._furthest_stops[: own // _BLOCK] > own)
        which, within = np.divmod(np.flatnonzero(whole_blocks[blocks] > own), _BLOCK)
        last = np.arange(whole_blocks.size, own + 1)
        below = np.append(blocks[which] * _BLOCK + within, last[pieces.stops[last] > own])
        return pieces.mouths[below[::-1]].astype(np.intp)
