"""Rivers that a dam keeps from a catchment: those that a cut would lead into it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import (
    Array,
    follow_to_roots,
    lower_to_minimum,
    over_blocks,
    sum_down_tree,
    top_of,
)
from ..breaching.choosing import chosen_cuts
from ..breaching.cuts import Cuts
from ..breaching.search import ROUGHNESS, Limits, site_of
from ..engine.run import Run
from ..filling.flood import Flood
from ..grid.regions import Regions
from ..rivers.rivers import Rivers
from ..terrain.outlets import Terrain
from ..terrain.pits import Pits, find_pits
from .nesting import Pieces

_BLOCKS_IN_RANGE, _LEAST_BLOCK = 8, 4


class DivertedRivers(NamedTuple):
    """Rivers that come to a piece and do not enter it, in the order of the pieces."""

    pieces: Array
    cells: Array  # where each is diverted
    areas: Array
    own_pieces: Array  # the piece that each drains to instead, or -1
    largest: float

    @classmethod
    def of(cls, pieces: Array, cells: Array, areas: Array, own_pieces: Array) -> DivertedRivers:
        order = np.argsort(pieces, kind="stable")
        return cls(
            pieces[order], cells[order], areas[order], own_pieces[order], areas.max(initial=0)
        )

    def at(self, pieces: Pieces, outer: Array, least: float) -> tuple[Array, Array]:
        """Return the cells and areas of the rivers that miss a catchment and drain at least `least`."""
        if least > self.largest:
            return outer[:0], outer[:0]
        own = pieces.positions_in(outer, self.pieces)
        if (own := own[self.areas[own] >= least]).size:
            own = own[~pieces.holds(outer, self.own_pieces[own])]
        return self.cells[own], self.areas[own]


class Dams(NamedTuple):
    """Trial cuts, from the bottoms of ponds to lower ground."""

    sources: Array
    ends: Array
    crests: Array
    areas: Array  # the contributing area that each cut would carry

    def diverted(self, pieces: Pieces) -> DivertedRivers:
        end_pieces = pieces.labels[self.ends] - 1
        source_pieces = pieces.labels[self.sources] - 1
        own = are_diverted(end_pieces, source_pieces)
        return DivertedRivers.of(
            end_pieces[own], self.crests[own], self.areas[own], source_pieces[own]
        )


def are_diverted(end_pieces: Array, source_pieces: Array) -> Array:
    """Mask the cuts that end in a piece other than the one they start in. -1 means no piece."""
    return np.logical_and(end_pieces >= 0, end_pieces != source_pieces)


def find_dams(
    pieces: Pieces | None,
    rivers: Rivers,
    flood: Flood,
    metres_per_height: float,
    max_length: float,
    run: Run,
) -> Dams | None:
    """Make a trial cut from every pond, or only find those that divert rivers from some `pieces`.

    A river may pass many dams, and lose water at each. So the ponds near the pieces are tried first, and
    then those near the land that drains to a diverted cut, until there are no more.
    """
    ponds = _Ponds.of(flood, Limits(max_length, metres_per_height), run)
    is_new = np.ones(ponds.starts.size, bool)
    if pieces:
        # No cut leads from a piece into another if there is no other.
        is_apart = (pieces.labels[ponds.starts] == 0) | (pieces.mouths.size > 1)
        is_new = ponds.whole(ponds.in_range(pieces.labels, run) & is_apart)
    found, dams, is_tried = np.empty((3, 0), np.int64), None, is_new
    while is_new.any():
        found = np.append(found, ponds.cuts(is_new, run), axis=1)
        sources, ends, crests = found[:, np.argsort(ponds.pits.numbers[found[0]])]
        is_diverted = np.ones(sources.size, bool)
        if pieces:
            is_diverted = are_diverted(pieces.labels[ends] - 1, pieces.labels[sources] - 1)
        if not is_diverted.any():
            return None
        labels = ponds.first_cuts(rivers, sources, run)
        areas = areas_through_cuts(rivers, labels, ends, run)
        dams = Dams(*(each[is_diverted] for each in (sources, ends, crests, areas)))
        if is_tried.all():
            break
        feeds = np.append(False, upstream_of(is_diverted, labels[ends] - 1)).astype(np.int32)
        is_new = ponds.whole(ponds.in_range(rivers.renumbered(labels, feeds, run), run)) & ~is_tried
        is_tried = is_tried | is_new
    return dams


@dataclass(frozen=True)
class _Ponds:
    terrain: Terrain
    filled: Array
    limits: Limits
    regions: Regions
    pits: Pits
    starts: Array  # of trial cuts

    @classmethod
    def of(cls, flood: Flood, limits: Limits, run: Run) -> _Ponds:
        terrain = flood.levelled()
        grid, heights, pits = terrain.grid, terrain.elevation, find_pits(terrain, run)
        with np.errstate(invalid="ignore"):
            regions = Regions.of((flood.filled > heights).reshape(grid.shape), grid.connectivity)
        ground = floors_of(regions, heights), heights, flood.filled, limits.metres_per_height
        starts = bottoms_among(pits.shores, regions, *ground)
        return cls(terrain, flood.filled, limits, regions, pits, starts)

    def in_range(self, land: Array, run: Run) -> Array:
        """Mask the starts from which a cut may reach the cells that are not 0, judged by blocks."""
        grid, shortest = self.terrain.grid, float(self.terrain.spacing.distances.min())
        reach = min(self.limits.max_length / max(shortest, 1e-300), grid.size)
        side = int(reach / _BLOCKS_IN_RANGE) + _LEAST_BLOCK
        land, firsts = land.reshape(grid.shape), np.arange(0, grid.columns, side)

        def blocks(top: int) -> Array:
            return np.logical_or.reduceat(np.bitwise_or.reduce(land[top : top + side]) != 0, firsts)

        is_near = np.array(run.map(blocks, range(0, grid.rows, side)))
        for _ in range(int(reach / side) + 1):
            is_near = over_blocks(np.pad(is_near, 1), np.logical_or)
        return is_near[self.starts // grid.columns // side, self.starts % grid.columns // side]

    def whole(self, is_chosen: Array) -> Array:
        """Add to some starts the others of their ponds."""
        ponds = self.regions.at(self.starts)
        return np.isin(ponds, ponds[is_chosen])

    def cuts(self, is_chosen: Array, run: Run) -> list[Array]:
        """Return the sources, ends and crests of the cuts from some of the starts."""
        site = site_of(self.terrain, self.pits, self.limits.max_length)
        starts = self.starts[is_chosen]
        cuts, sources = chosen_cuts(self.terrain, site, starts, self.filled, self.limits, run)
        return [sources, *ends_and_crests(cuts, self.terrain.elevation)]

    def first_cuts(self, rivers: Rivers, sources: Array, run: Run) -> Array:
        """Label each cell by the cut of the first pond with one that its water meets, from 1."""
        ponds = self.regions
        number = np.zeros(ponds.count, np.int32)
        number[ponds.at(sources)] = np.arange(1, sources.size + 1)
        cells, numbers = ponds.numbered_cells(number)
        return rivers.renumbered(rivers.traced(cells, run), np.append(np.int32(0), numbers), run)


def ends_and_crests(cuts: Cuts, heights: Array) -> tuple[Array, Array]:
    paths, firsts = cuts.in_order()
    by_height = np.lexsort((heights[cuts.cells], cuts.owners))
    return paths[firsts], cuts.cells[by_height[np.append(firsts, paths.size)[1:] - 1]]


def floors_of(ponds: Regions, heights: Array) -> Array:
    floors = np.full(ponds.count, top_of(heights.dtype))
    if ponds.count:
        starts = np.cumsum(ponds.lengths) - ponds.lengths
        lowest_in_runs = np.minimum.reduceat(heights[ponds.mask.ravel()], starts)
        lower_to_minimum(floors, ponds.region, lowest_in_runs)
    return floors


def bottoms_among(
    cells: Array,
    ponds: Regions,
    floors: Array,
    heights: Array,
    filled: Array,
    metres_per_height: float,
) -> Array:
    """Keep the cells that are the lowest of a pond that is at least `ROUGHNESS` deep."""
    depths = np.subtract(filled[cells], heights[cells], dtype=float)
    cells = cells[depths >= ROUGHNESS / metres_per_height]
    return cells[floors[ponds.at(cells)] == heights[cells]]


def upstream_of(is_chosen: Array, parent: Array) -> Array:
    """Mask the nodes that lead to a chosen one, in a graph that may have loops."""
    parent = np.where(is_chosen, -1, parent)
    parent[sum_down_tree(parent, np.zeros(parent.size))[1]] = -1
    return is_chosen[follow_to_roots(np.where(parent < 0, np.arange(parent.size), parent))]


def areas_through_cuts(rivers: Rivers, labels: Array, ends: Array, run: Run) -> Array:
    """Return the area that each cut would carry. `labels` has each cell's first cut downstream, from 1."""
    own = rivers.summed(labels, ends.size + 1, run, rivers.spacing.row_areas(rivers.grid))[1:]
    parent = labels[ends] - 1
    parent[sum_down_tree(parent, own)[1]] = -1  # A cut may end in a pond that spills back.
    return sum_down_tree(parent, own)[0]
