"""The seams of a mosaic: long, straight and narrow gaps, of NoData or of zeros."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..basics.findings import Cure, Kind
from ..grid.regions import Regions
from ..options import Voids
from .blocks import Block, FoundCells, Mask
from .gaps import WIDEST_GAP, narrow_gaps
from .survey import Survey

_SHORTEST, _SHORTEST_SLANTED = 10, 96
_LONG = 256  # No inlet is so straight and narrow for so far.
_SAMPLES = 8  # along the shortest seam
_CLEAR_OF_ZERO = 5  # m; in lower ground a line of zeros may be a ditch
_WOBBLE = 1.2  # cells from a straight line, as a root mean square; three in a column have 0.8


class Seams(NamedTuple):
    to_bridge: Mask | None = None  # if the choice is automatic
    leaves_zeros: bool = False  # A seam of zeros was found, and is not bridged.


class _Search(NamedTuple):
    shape: tuple[int, int]
    clear_of_zero: float | None  # None to look for seams of NoData

    def may_find(self, block: Block) -> bool:
        return any(self._may_cross(*each) for each in self._both_ways(block))

    def mask(self, block: Block) -> Array:
        along_rows, along_columns = (self._seams(*each) for each in self._both_ways(block))
        return along_rows | along_columns.T  # type: ignore[no-any-return]

    def _both_ways(self, block: Block) -> list[tuple[Array, Array, int]]:
        """Return the rows, and the columns as rows, each with the least length of a seam along them."""
        down, across = map(_shortest_seam, self.shape)
        return [(block.values, block.valid, across), (block.values.T, block.valid.T, down)]

    def _gaps(self, values: Array, valid: Array) -> tuple[Array, Array]:
        """Mask the narrow gaps, also where another seam crosses them, and the cells that are missing."""
        is_ground, is_missing = valid, ~valid
        if self.clear_of_zero is not None:
            is_ground = valid & ((values >= self.clear_of_zero) | (values <= -self.clear_of_zero))
            is_missing |= values == 0
        gaps = narrow_gaps(is_ground) & is_missing
        if self.clear_of_zero is not None:
            gaps &= valid
        if gaps.any():
            gaps |= narrow_gaps(gaps.T).T & is_missing
        return gaps, is_missing

    def _may_cross(self, values: Array, valid: Array, length: int) -> bool:
        """Look in a few columns for gaps that follow one another, drifting by up to a row in four."""
        stride = max(length // _SAMPLES, 1)
        values, valid = values[:, ::stride], valid[:, ::stride].copy()
        found, _ = self._gaps(values if self.clear_of_zero is None else values.copy(), valid)
        rows, columns = np.divmod(np.flatnonzero(found), found.shape[1])
        gaps = heads = np.sort(columns * 2 * len(valid) + rows)
        for _ in range(_SAMPLES - 1):
            if not heads.size:
                return False
            wanted, slack = gaps - 2 * len(valid), stride // 4 + 1
            first, last = np.searchsorted(heads, [wanted - slack, wanted + slack + 1])
            heads = gaps[first < last]
        return bool(heads.size)

    def _seams(self, values: Array, valid: Array, length: int) -> Array:
        """Mask the seams that run along the rows, or nearly so."""
        if not self._may_cross(values, valid, length):
            return np.full(valid.shape, False)
        gaps, is_missing = self._gaps(np.ascontiguousarray(values), np.ascontiguousarray(valid))
        regions = Regions.of(gaps, 8)
        rows, first, last = regions.rows, regions.columns, regions.columns + regions.lengths - 1
        is_long = regions.lengths >= length
        is_seam = is_long & ~_are_inlets(is_missing, (rows, first), (rows, last))
        # A lake or a void may interrupt a seam, which then goes on in the same row.
        seams = gaps & np.isin(np.arange(len(gaps)), rows[is_seam])[:, np.newaxis]
        is_slanted = _are_straight(regions, is_missing, max(length, _SHORTEST_SLANTED))
        return seams | regions.paint(is_slanted)  # type: ignore[no-any-return]


def find_seams(survey: Survey, voids: Voids, metres_per_height: float) -> Seams:
    """Make NoData of the seams of zeros if `voids` bridges seams, and otherwise warn of all."""
    census, shape = survey.census, survey.blocks.shape
    searches = [_Search(shape, None)] * (census.missing >= _SHORTEST and voids is not Voids.BRIDGE)
    searches += [_Search(shape, _CLEAR_OF_ZERO / metres_per_height)] * (census.zeros >= _SHORTEST)
    if not searches or not any(survey.blocks.each(partial(_may_find, searches), WIDEST_GAP)):
        return Seams()
    seams = survey.blocks.new_mask()
    parts = survey.blocks.each(partial(_mark, searches, seams), _LONG)
    found = {}
    for search, cells in zip(searches, map(FoundCells.total, zip(*parts))):
        if cells.cells:
            found[search.clear_of_zero is not None] = cells
    has_zeros = True in found
    is_bridged = voids in (Voids.BRIDGE, Voids.AUTO)
    for of_zeros, cells in found.items():
        if is_bridged:
            survey.log.info(survey.finding(Kind.SEAM_BRIDGED, cells, of_zeros=of_zeros))
        else:
            cure = Cure("voids", Voids.AUTO)
            survey.log.warn(survey.finding(Kind.SEAM, cells, cure, of_zeros=of_zeros))
    if is_bridged and has_zeros:
        survey.remove(partial(_part_of, seams))
    to_bridge = seams if found and voids is Voids.AUTO else None
    return Seams(to_bridge, leaves_zeros=has_zeros and not is_bridged)


def _may_find(searches: list[_Search], block: Block) -> bool:
    return any(search.may_find(block) for search in searches)


def _mark(searches: list[_Search], seams: Mask, block: Block) -> list[FoundCells]:
    masks = [search.mask(block) for search in searches]
    block.write(np.any(masks, axis=0), seams)
    return [*map(block.found, masks)]


def _part_of(seams: Mask, block: Block) -> Array:
    box = block.box
    return seams[box.rows, box.columns] if isinstance(seams, np.ndarray) else seams.read(box)


def _shortest_seam(side: int) -> int:
    """Return the least length of a seam. A larger raster may hold longer inlets and canals."""
    return max(min(max(side // 3, 24), _LONG, side * 3 // 4), _SHORTEST)


def _are_inlets(is_missing: Array, west: tuple[Array, Array], east: tuple[Array, Array]) -> Array:
    """Tell which gaps, with these ends, lead from a wider gap into the land and stop there."""
    padded = np.pad(is_missing, 1)
    opens_west, opens_east = (
        np.any([padded[rows + down, columns + right] for down in range(3)], axis=0)
        for (rows, columns), right in ((west, 0), (east, 2))
    )
    is_inland = (west[1] > 0) & (east[1] < is_missing.shape[1] - 1)
    is_short = east[1] - west[1] < _LONG
    return is_inland & is_short & (opens_west != opens_east)  # type: ignore[no-any-return]


def _are_straight(regions: Regions, is_missing: Array, length: int) -> Array:
    """Tell for each region of gaps whether it keeps to one line for so many columns, and is no inlet."""
    is_large = (
        np.bincount(regions.region, regions.lengths) >= length
    )  # Speckles are spared the fit.
    if not is_large.any():
        return is_large
    rows, columns = np.nonzero(regions.paint(is_large))
    region = regions.of_cells()
    region = (np.cumsum(is_large) - 1)[region[is_large[region]]]
    counts = np.bincount(region)
    order, stops = np.lexsort((columns, region)), np.cumsum(counts)
    west, east = ((rows[at], columns[at]) for at in (order[stops - counts], order[stops - 1]))
    y, x = (each - (np.bincount(region, each) / counts)[region] for each in (rows, columns))
    xx, xy, yy = (np.bincount(region, each) for each in (x * x, x * y, y * y))
    is_straight = yy - xy**2 / np.maximum(xx, 1) <= _WOBBLE**2 * counts
    is_long = east[1] - west[1] + 1 >= length
    is_seam = np.zeros_like(is_large)
    is_seam[is_large] = is_long & is_straight & ~_are_inlets(is_missing, west, east)
    return is_seam
