"""Scour holes: pits that are cheaper to fill than to cut. Cuts are sought as if they were filled.

Any way out of a pit crosses each square ring of cells round it. So the rings' lowest cells give
a level to which the pit must fill, and the least earth that a cut would move.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from ..basics.arrays import Array, DType, float_type
from ..engine.run import Run
from ..grid.grid import PENDING, Grid
from ..kernels.cut_rules import pick
from ..terrain.changes import bands_of, cells_in, land_in
from ..terrain.outlets import Terrain
from ..tiles.tiling import Box
from .search import DEARER, ROUGHNESS, Limits

_RIMS = 4  # A wider hole holds more earth than a cut of one cell's width moves.
_MOST_RINGS = 64
_CELLS_IN_A_BATCH = 1 << 20


@dataclass(frozen=True)
class WithoutScours:
    """The ground with its scour holes raised. The arrays may be on disk."""

    terrain: Terrain
    limits: Limits

    @property
    def rings(self) -> int:
        cells = self.limits.max_length / self.terrain.spacing.usual_side
        return int(min(max(cells, _RIMS + 1), _MOST_RINGS))

    @property
    def margin(self) -> int:
        return self.rings + _RIMS

    @property
    def dtype(self) -> DType:
        return self.terrain.elevation.dtype

    @property
    def roughness(self) -> float:
        return ROUGHNESS / self.limits.metres_per_height

    def heights(self, box: Box) -> Array:
        heights = np.array(cells_in(box, self.terrain.elevation, self.terrain))
        rows, columns, levels = self._holes(box)
        heights[rows - box.top, columns - box.left] = levels
        return heights

    @contextmanager
    def in_place(self, run: Run) -> Iterator[None]:
        """Raise the holes in the terrain itself for a while, which spares a copy of it."""
        grid = self.terrain.grid
        heights = self.terrain.elevation.reshape(grid.shape)
        height = run.tall_strips(grid)[0].stop // grid.columns
        holes = run.map(self._holes, bands_of(Box(0, 0, *grid.shape), self.margin, height))
        before = [heights[rows, columns] for rows, columns, _ in holes]
        for rows, columns, levels in run.counted(holes):
            heights[rows, columns] = levels
        yield
        for (rows, columns, _), own in zip(holes, before):
            heights[rows, columns] = own

    def _holes(self, box: Box) -> tuple[Array, Array, Array]:
        """Return the rows and the columns of the cells that are raised in a box, and their levels."""
        outer = box.padded(self.margin)
        # Outlets, and what lies beyond them, are lower than any pit.
        ground = land_in(outer, self.terrain, float_type(self.dtype), -np.inf, PENDING)
        pits, raised = self._narrow_pits(ground), ground.flatten()
        for batch in np.array_split(pits, pits.size * self.rings // _CELLS_IN_A_BATCH + 1):
            self._raise(batch, ground, raised)
        cells = np.flatnonzero(raised > ground.ravel())
        cells = cells[box.holds(*outer.places(cells))]
        rows, columns = (each.astype(np.int32) for each in outer.places(cells))
        return rows, columns, raised.take(cells).astype(self.dtype)

    def _narrow_pits(self, ground: Array) -> Array:
        """Find the pits with clearly higher ground close by on all four sides."""
        edge, width, flat = self.rings + 1, ground.shape[1], ground.ravel()
        rows = slice(edge * width, flat.size - edge * width)
        is_pit = Grid(*ground.shape).window(flat, rows).lowest_neighbour() >= flat[rows]
        is_pit &= np.isfinite(flat[rows])
        is_pit.reshape(-1, width)[:, :edge] = is_pit.reshape(-1, width)[:, -edge:] = False
        pits = np.flatnonzero(is_pit) + rows.start
        least = pick(flat, pits).astype(float) + self.roughness
        is_narrow = np.zeros(pits.size, bool)
        for radius in range(1, _RIMS + 1):
            own = np.flatnonzero(pick(flat, pits + radius) > least)
            sides = pick(pits, own) + radius * np.array([[-1], [width], [-width]])
            is_narrow[own] |= pick(flat, sides).min(axis=0) > pick(least, own)
        return pits.compress(is_narrow)

    def _raise(self, pits: Array, ground: Array, raised: Array) -> None:
        """Raise each pit to the rim at which its fill and the cut that remains cost the least."""
        width, flat = ground.shape[1], ground.ravel()
        rims = _lowest_in_rings(pits, ground, pick(flat, pits)[np.newaxis], _RIMS)
        deep = np.flatnonzero(rims.max(axis=0) > rims[0] + self.roughness)
        pits = pits.take(deep)
        rings = _lowest_in_rings(pits, ground, rims.take(deep, axis=1), self.rings)
        best, least = rings[0].copy(), _least_cut(rings[1:], np.arange(pits.size), rings[0])
        for rim in range(1, _RIMS + 1):
            own = np.flatnonzero(rings[rim] > np.maximum(best, rings[0] + self.roughness))
            levels = rings[rim, own]
            cells = pits[own] + _square(rim - 1, width)[:, np.newaxis]
            fill = sum(np.maximum(levels - pick(flat, cells), 0))
            costs = DEARER * fill + _least_cut(rings[rim:], own, levels)
            is_better = costs <= least[own]
            own, levels = own[is_better], levels[is_better]
            best[own], least[own] = levels, costs[is_better]
            cells, levels = cells[:, is_better].ravel(), np.tile(levels, len(cells))
            while (
                lower := np.flatnonzero(pick(raised, cells) < levels)
            ).size:  # Holes may overlap.
                cells, levels = cells.take(lower), levels.take(lower)
                raised[cells] = levels


def _lowest_in_rings(pits: Array, ground: Array, known: Array, last: int) -> Array:
    """Add a row for each radius up to `last`. Beyond a ring with lower ground than the pit, it has -inf."""
    rings = np.full((last + 1, pits.size), -np.inf)
    rings[: len(known)] = known
    own, lowest, floors = np.arange(pits.size), known[-1], known[0]
    for radius in range(len(known), last + 1):
        if not (closed := (lowest >= floors).nonzero()[0]).size:
            break
        own, pits, floors = pick(own, closed), pick(pits, closed), pick(floors, closed)
        ring, length = _ring(radius, ground.shape[1]), _CELLS_IN_A_BATCH // own.size + 1
        parts = (pits + ring[at : at + length] for at in range(0, ring.size, length))
        lowest = reduce(np.minimum, (pick(ground, cells).min(axis=0) for cells in parts))
        rings[radius][own] = lowest
    return rings


def _least_cut(rings: Array, pits: Array, levels: Array) -> Array:
    """Sum the depths of a cut out to the first ring with lower ground. It is infinite if there is none."""
    depths, own = np.zeros(pits.size), np.arange(pits.size)
    for first, stop in (
        (0, 2),
        (2, _RIMS + 1),
        (_RIMS + 1, None),
    ):  # Few cuts pass the first rings.
        lowest, own_levels = rings[first:stop].take(pits.take(own), axis=1), levels.take(own)
        is_closed, sums = np.ones(own.size, bool), depths.take(own)
        for is_higher, depth in zip(lowest >= own_levels, lowest - own_levels):
            is_closed &= is_higher
            sums += np.where(is_closed, depth, 0)
        depths[own] = sums
        if not (own := own.compress(is_closed)).size:
            break
    depths[own] = np.inf
    return depths


def _square(radius: int, width: int) -> Array:
    along = np.arange(-radius, radius + 1)
    return np.add.outer(along * width, along).ravel()


@lru_cache(maxsize=2 * _MOST_RINGS)
def _ring(radius: int, width: int) -> Array:
    along = np.arange(-radius, radius)
    top, right = along - radius * width, along * width + radius
    return np.concatenate([top, right, -top, -right])[:, np.newaxis]
