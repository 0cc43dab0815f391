"""Watershed labels in tiles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array, follow_to_roots
from ..drainage.watersheds import BoundarySide, boundaries, sum_by_label
from ..engine.run import Run
from .exits import SealedTile
from .outlets import TiledTerrain
from .runtime.scratch import Sheet
from .runtime.tasks import Workshop

_OUTLET_BYTES = 64


@dataclass(frozen=True)
class _Survey:
    onward: Array  # for each rim position: the one that it drains to, or minus its outlet's number
    cells: Array  # this and the next two are of the tile's outlets, which count from 1
    heights: Array
    sizes: Array
    targets: Array  # this and the next are of the tile's exits
    passed_on: Array


def require_room_for_outlets(shop: Workshop, count: int) -> None:
    size = count * _OUTLET_BYTES + shop.tiling.rim_size * 32
    shop.budget.require(
        size, f"The DEM has {count:,} outlets, and all must be held to be numbered."
    )


def label_tiles(
    shop: Workshop, terrain: TiledTerrain, flow: Sheet, min_cells: int
) -> tuple[Sheet, int]:
    """Return the labels, and how many there are."""
    tiling = shop.tiling
    surveys = shop.each_tile(partial(_survey, terrain, flow, min_cells > 1), 0.5)
    firsts = np.cumsum([0, *(each.cells.size for each in surveys)]).tolist()
    onward = np.concatenate(
        [
            np.where(each.onward < 0, each.onward - at, each.onward)
            for each, at in zip(surveys, firsts)
        ]
    )
    outlet_of = -onward[follow_to_roots(np.where(onward < 0, np.arange(onward.size), onward))] - 1
    cells, heights, sizes, targets, passed_on = (
        np.concatenate([getattr(each, name) for each in surveys])
        for name in ("cells", "heights", "sizes", "targets", "passed_on")
    )
    del surveys, onward
    rising = np.lexsort((cells, heights))
    if min_cells > 1:
        np.add.at(sizes, outlet_of[targets], passed_on)
        rising = rising[sizes[rising] >= min_cells]
    number = np.zeros(cells.size + 1, np.int32)  # A rim cell without data may point past the end.
    number[rising] = np.arange(1, rising.size + 1)

    def numbers(tile: int) -> tuple[Array, Array]:
        return number[firsts[tile] : firsts[tile + 1]], number[outlet_of[tiling.rim_of(tile)]]

    labels = shop.sheet(np.int32)
    shop.each_tile(partial(_label, flow, labels), 0.5, numbers)
    return labels, int(rising.size)


def _survey(terrain: TiledTerrain, flow: Sheet, counting: bool, tile: int, run: Run) -> _Survey:
    sealed = SealedTile.of(flow, tile)
    basins, targets = sealed.trace(run)
    is_outlet = np.append(False, targets[1:] < 0)
    onward = np.where(targets < 0, -np.cumsum(is_outlet), targets)
    onward[0] = -1  # Nothing drains to a cell without data, so any outlet will do.
    outlets = basins.ends[is_outlet[1:]]
    sizes = np.zeros(basins.count, np.int64)
    if counting:
        sizes = sum_by_label(sealed.grid, basins.labels, basins.count, run)
    return _Survey(
        onward[basins.labels[sealed.box.rim()]],
        flow.tiling.cell_numbers(*sealed.box.places(outlets)),
        terrain.elevation.read(sealed.box).ravel()[outlets],
        sizes[is_outlet],
        targets[targets >= 0],
        sizes[targets >= 0],
    )


def _label(flow: Sheet, labels: Sheet, tile: int, numbers: tuple[Array, Array], run: Run) -> None:
    sealed = SealedTile.of(flow, tile)
    basins, targets = sealed.trace(run)
    table = np.zeros(basins.count, np.int32)
    table[basins.labels[sealed.box.rim()]] = numbers[1]
    table[1:][targets[1:] < 0] = numbers[0]
    table[0] = 0
    own = basins.labels
    run.each_strip(sealed.grid, lambda strip: run.kernels.look_up(table, own[strip], own[strip]))
    labels.write(tile, own)


def boundary_tiles(
    shop: Workshop, terrain: TiledTerrain, labels: Sheet, side: BoundarySide
) -> Sheet:
    marks = shop.sheet(np.uint8)
    shop.each_tile(partial(_mark, terrain, labels, side, marks), 1.0)
    return marks


def _mark(
    terrain: TiledTerrain, labels: Sheet, side: BoundarySide, marks: Sheet, tile: int, run: Run
) -> None:
    box = marks.tiling.box(tile)
    outer = marks.tiling.grown(box)
    found = boundaries(terrain.grid(outer), labels.read(outer).ravel(), side, run)
    marks.write(tile, box.cut_from(found, outer))
