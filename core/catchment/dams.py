"""Rivers that a dam keeps from a catchment: those that a cut would lead into it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, lower_to_minimum, runs_of, sum_down_tree, top_of
from ..breaching.banks import beds_under_banks
from ..breaching.choosing import chosen_cuts
from ..breaching.cuts import Cuts
from ..breaching.search import ROUGHNESS, from_pits, site_of
from ..engine.run import Run
from ..filling.flood import Flood
from ..grid.regions import Regions
from ..rivers.rivers import Rivers
from ..terrain.pits import find_pits
from .diverted import DivertedRivers
from .nesting import Pieces

_WIDEST_STRIDE = 16


class Dams(NamedTuple):
    """Trial cuts, from the bottoms of ponds to lower ground."""

    sources: Array
    ends: Array
    crests: Array
    areas: Array  # that each would carry

    def diverted(self, pieces: Pieces) -> DivertedRivers:
        met, homes = pieces.labels[self.ends] - 1, pieces.labels[self.sources] - 1
        own = are_diverted(met, homes)
        return DivertedRivers.of(met[own], self.crests[own], self.areas[own], homes[own])


def are_diverted(met: Array, homes: Array) -> Array:
    """Tell which cuts would lead water to a piece from another, or from none, which is -1."""
    return np.logical_and(met >= 0, met != homes)


def find_dams(
    rivers: Rivers, flood: Flood, metres_per_height: float, max_length: float, run: Run
) -> Dams | None:
    """Cut every pond, on trial. A river may pass many dams, and lose water at each."""
    terrain, grid = flood.levelled(), rivers.grid
    with np.errstate(invalid="ignore"):
        ponds = Regions.of(
            (flood.filled > terrain.elevation).reshape(grid.shape), grid.connectivity
        )
    floors = floors_of(ponds, terrain.elevation)
    run.report()
    bottoms = bottoms_of(ponds, floors, terrain.elevation, flood.filled, metres_per_height)
    if not bottoms.size:
        return None
    pits = find_pits(terrain, run)
    site = site_of(
        terrain, pits, max_length, beds=beds_under_banks(terrain, metres_per_height, run)
    )
    starts = from_pits(site, np.intersect1d(pits.shores, bottoms, assume_unique=True))
    starts = starts.only(spread_out(starts.pits))
    cuts, sources = chosen_cuts(site, starts, flood.filled, terrain.spacing, run)
    del pits, site
    if not sources.size:
        return None
    ends, crests = ends_and_crests(cuts, terrain.elevation)
    number = np.zeros(ponds.count, np.int32)
    number[ponds.at(sources)] = np.arange(1, sources.size + 1)
    areas = _through_cuts(rivers, ponds.paint(number).ravel(), ends, run)
    return Dams(sources, ends, crests, areas)


def ends_and_crests(cuts: Cuts, heights: Array) -> tuple[Array, Array]:
    paths, firsts = cuts.in_order()
    by_height = np.lexsort((heights[cuts.cells], cuts.owners))
    return paths[firsts], cuts.cells[by_height[np.append(firsts, paths.size)[1:] - 1]]


def floors_of(ponds: Regions, heights: Array) -> Array:
    floors = np.full(ponds.count, top_of(heights.dtype))
    if ponds.count:
        starts = np.cumsum(ponds.lengths) - ponds.lengths
        lower_to_minimum(
            floors, ponds.region, np.minimum.reduceat(heights[ponds.mask.ravel()], starts)
        )
    return floors


def bottoms_of(
    ponds: Regions, floors: Array, heights: Array, filled: Array, metres_per_height: float
) -> Array:
    """Return the lowest cells of the ponds that are more than the ground's roughness."""
    least_depth = ROUGHNESS / metres_per_height
    cells = np.flatnonzero((ponds.paint(floors).ravel() == heights) & ponds.mask.ravel())
    return cells[np.subtract(filled[cells], heights[cells], dtype=float) >= least_depth]


def spread_out(pits: Array) -> Array:
    """Choose some of each pit's starts. A trial need not set out from every cell of a lake's shore."""
    order, sizes = np.argsort(pits, kind="stable"), np.unique(pits, return_counts=True)[1]
    strides = np.repeat(np.minimum(sizes // _WIDEST_STRIDE + 1, _WIDEST_STRIDE), sizes)
    return order[runs_of(0 * sizes, sizes) % strides == 0]


def _through_cuts(rivers: Rivers, cut_of: Array, ends: Array, run: Run) -> Array:
    """Return the area that each cut would carry. `cut_of` numbers the cut of each pond cell from 1."""
    cells = np.flatnonzero(cut_of)
    labels = rivers.renumbered(
        rivers.traced(cells, run), np.append(np.int32(0), cut_of[cells]), run
    )
    return areas_through_cuts(rivers, labels, ends, run)


def areas_through_cuts(rivers: Rivers, labels: Array, ends: Array, run: Run) -> Array:
    """`labels` numbers, from 1, the first cut to whose pond each cell drains."""
    own = rivers.summed(labels, ends.size + 1, run, rivers.spacing.row_areas(rivers.grid))[1:]
    parent = labels[ends] - 1
    parent[sum_down_tree(parent, own)[1]] = -1  # A cut may end in a pond that spills back.
    return sum_down_tree(parent, own)[0]
