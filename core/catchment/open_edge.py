"""Catchments whose outline is in part the data's open edge, and the rasters that go on there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..basics.findings import Cure, Finding, Kind
from ..engine.run import Run
from ..grid.grid import NO_DATA, STEPS
from ..rivers.rivers import Rivers
from ..tiles.tiling import Box
from .nesting import Pieces
from .outlines import Outlines

_OPEN_SHARE = 1 / 20
_STEPS_TO_CROSS = 2  # The edge's own cells may drain outwards, so that a divide stops one short.


class OtherTile(NamedTuple):
    """A raster that the user has at hand, and did not give as part of the DEM."""

    name: str
    box: Box  # on the solver's grid, and mostly beyond it


def cut_off_cells(rivers: Rivers, filled: Array | None) -> Array:
    """Return the cells on the data's edge, and their neighbours that are no higher than they are."""
    which, around = rivers.land_around(rivers.edge)
    return around if filled is None else around[filled[around] <= filled[rivers.edge[which]]]


def open_edge_doubts(
    rivers: Rivers,
    pieces: Pieces,
    outlines: Outlines,
    filled: Array | None,
    other_tiles: Sequence[OtherTile],
    run: Run,
) -> list[Finding | None]:
    doubts: list[Finding | None] = [None] * pieces.firsts.size
    is_open = np.isin(outlines.cells, cut_off_cells(rivers, filled)) & (outlines.pieces >= 0)
    if not is_open.any():
        return doubts
    stretches = _Stretches.of(outlines)
    open_cells = Outlines(*(each[is_open] for each in outlines))
    is_joined = [_joins(rivers, each.box, open_cells.cells) for each in other_tiles]
    order = np.argsort(open_cells.pieces, kind="stable")
    in_order = open_cells.pieces[order]
    for gauge, outer in enumerate(run.counted(pieces.of_gauges())):
        own = order[pieces.positions_in(outer, in_order)]
        own = own[_leads_out(pieces, outer, open_cells.lowest[own], open_cells.highest[own])]
        if own.size and (share := own.size / stretches.length(pieces, outer)) >= _OPEN_SHARE:
            joins = [(tile.name, mask[own]) for tile, mask in zip(other_tiles, is_joined)]
            doubts[gauge] = _doubt(share, open_cells.cells[own], joins)
    return doubts


class _Stretches(NamedTuple):
    """The outlines' cells, counted by the pieces in and round them, so that many gauges are quick."""

    pieces: Array  # rising
    lowest: Array
    highest: Array
    lengths: Array

    @classmethod
    def of(cls, outlines: Outlines) -> _Stretches:
        keys = np.array([outlines.pieces, outlines.lowest, outlines.highest])
        keys = keys[:, np.lexsort(keys[::-1])]
        firsts = np.flatnonzero(np.diff(keys, prepend=-2).any(axis=0))
        pieces, lowest, highest = keys[:, firsts]
        return cls(pieces, lowest, highest, np.diff(firsts, append=outlines.cells.size))

    def length(self, pieces: Pieces, outer: Array) -> int:
        """Count the cells of one catchment's outline."""
        own = pieces.positions_in(outer, self.pieces)
        own = own[_leads_out(pieces, outer, self.lowest[own], self.highest[own])]
        return int(self.lengths[own].sum())


def _leads_out(pieces: Pieces, outer: Array, lowest: Array, highest: Array) -> Array:
    return ~(pieces.holds(outer, lowest) & pieces.holds(outer, highest))


def _joins(rivers: Rivers, box: Box, cells: Array) -> Array:
    """Mask the cells beyond which the data end and the box goes on."""
    steps = _STEPS_TO_CROSS * np.array(STEPS[:4])
    beyond = rivers.grid.places_of(cells)[:, np.newaxis] + steps
    is_joined = box.holds(beyond[..., 0], beyond[..., 1])
    under = rivers.grid.cells_under(beyond[is_joined])
    is_joined[is_joined] = (under < 0) | (rivers.flow[under] == NO_DATA)
    return np.asarray(is_joined.any(axis=1))


def _doubt(share: float, cells: Array, joins: Sequence[tuple[str, Array]]) -> Finding:
    names = [name for name, mask in joins if mask.any()]
    if names:
        cells = cells[np.any([mask for _, mask in joins], axis=0)]
    middle, cure = np.sort(cells)[cells.size // 2], Cure("more_tiles") if names else None
    return Finding(Kind.OPEN_EDGE, middle, cure, share=share, names=names)
