"""The heights and the slopes of catchments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, float_type, run_starts
from ..engine.run import Run
from ..grid.grid import NO_DATA
from ..grid.spacing import rows_of
from ..terrain.outlets import Terrain
from ..terrain.tiled import TiledTerrain
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from ..tiles.views import Labels
from .nesting import Pieces

_BAND_CELLS = 1 << 22
_BANDS_AT_ONCE = 64  # on a cluster


class Relief(NamedTuple):
    """Means are weighted by area. A figure that no cell gives is NaN."""

    min_z: Array
    mean_z: Array
    max_z: Array
    mean_slope: Array


def measure_relief(
    terrain: Terrain | None, pieces: Pieces, metres_per_height: float, run: Run
) -> Relief:
    """Measure each catchment, without its voids. The slope also omits cells that lack a neighbour."""
    if terrain is None:
        return Relief(*np.full((4, pieces.firsts.size), np.nan))
    return _sum_runs(_runs_by_strip(terrain, pieces.labels, run), pieces, metres_per_height)


def _runs_by_strip(terrain: Terrain, labels: Array, run: Run) -> list[list[Array]]:
    """Measure each run of one label along a row, strip by strip."""
    is_known = terrain.status != NO_DATA
    if terrain.voids is not None:
        is_known &= ~terrain.voids
    strips = [each for each in run.strips(terrain.grid) if np.count_nonzero(labels[each])]
    return run.map(lambda strip: _measure_runs(terrain, is_known, labels, strip), strips)


def _sum_runs(strips: Iterable[list[Array]], pieces: Pieces, metres_per_height: float) -> Relief:
    """Sum the runs into catchments. They are added one by one, so the strips' size changes nothing."""
    adds: list[np.ufunc] = [np.fmin, np.fmax, np.add, np.add, np.add, np.add]
    own = [np.full(pieces.mouths.size + 1, 0.0 if add is np.add else np.nan) for add in adds]
    for owners, *columns in strips:
        for add, totals, column in zip(adds, own, columns):
            add.at(totals, owners, column)
    low, high, area, heights, sloped_area, slopes = (
        pieces.totals(totals[1:], add) for add, totals in zip(adds, own)
    )
    with np.errstate(invalid="ignore"):
        return Relief(low, heights / area, high, slopes / sloped_area * metres_per_height)


def _measure_runs(terrain: Terrain, is_known: Array, labels: Array, strip: slice) -> list[Array]:
    """Return each run's label, lowest and highest height, and the area and sum of its heights and slopes."""
    grid = terrain.grid
    starts = run_starts(labels[strip], grid.columns)
    areas = terrain.spacing.row_areas(grid)[(starts + strip.start) // grid.columns]
    window = grid.window(terrain.elevation, strip)
    dtype = float_type(terrain.elevation.dtype)
    has_height = grid.window(is_known, strip).values
    window.values = np.where(has_height, window.values, np.nan).astype(dtype)
    found = [labels[strip][starts]]
    found += [extreme.reduceat(window.centre, starts) for extreme in (np.fmin, np.fmax)]
    distances = rows_of(terrain.spacing.distances, grid, strip)
    around = [window.neighbour(n).reshape(-1, grid.columns) for n in range(8)]
    slopes = _horn_slopes(around, distances)
    for values in (window.centre, slopes.ravel()):
        has_value = ~np.isnan(values) & is_known[strip]
        for amounts in (has_value, np.where(has_value, values, 0)):
            found.append(np.add.reduceat(amounts, starts, dtype=float) * areas)
    return found


def _horn_slopes(around: list[Array], distances: Array) -> Array:
    """Take the gradient as GDAL and QGIS do, from all eight neighbours."""
    east, south, west, north, south_east, south_west, north_west, north_east = around
    falling, rising = south_east - north_west, north_east - south_west
    across = (2 * (east - west) + falling + rising) / (8 * distances[:, :1]).astype(east.dtype)
    down = (2 * (south - north) + falling - rising) / (8 * distances[:, 1:2]).astype(east.dtype)
    slopes = np.sqrt(across * across + down * down)
    slopes[:, [0, -1]] = np.nan
    return slopes


# The relief of catchments on disk. It is measured in bands, which cut no run of a label in two.


def relief_tiles(
    terrain: TiledTerrain | None, pieces: Pieces, metres_per_height: float, tiles: Tiles
) -> Relief:
    if terrain is None:
        return measure_relief(None, pieces, metres_per_height, tiles.run)
    labels, (rows, columns) = Labels.from_flat(pieces.labels), tiles.tiling.whole.shape
    height = max(min(tiles.tiling.box(0).size, _BAND_CELLS) // columns, 1)
    bands = (labels.used_part(slice(top, top + height)) for top in range(0, rows, height))
    tasks = [partial(_measure_band, terrain, labels, band) for band in bands if band]

    def strips() -> Iterator[list[Array]]:
        count = _BANDS_AT_ONCE if tiles.executor else tiles.at_once
        for first in range(0, len(tasks), count):
            found = tiles.perform(tasks[first : first + count])
            yield from (strip for band in found for strip in band)

    return _sum_runs(strips(), pieces, metres_per_height)


def _measure_band(terrain: TiledTerrain, labels: Labels, band: Box, run: Run) -> list[list[Array]]:
    outer = labels.tiling.grown(band)
    own = np.zeros(outer.shape, labels.dtype)
    own[band.within(outer)] = labels.read(band)
    return _runs_by_strip(terrain.part(outer), own.ravel(), run)
