"""The functions for use from Python. They never modify their arguments.

A DEM `z` is a two-dimensional array with north at the top. Its NoData cells are those that are
masked, NaN, infinite or equal to `nodata`. A masked array gives a masked array. Further options
are listed in `Options`. With `connectivity=6` the cells are hexagons, and odd rows are shifted right.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .arguments import (
    Options,
    as_raster,
    choice,
    encoding_of,
    flood_array,
    shaped_like,
    spacing_of,
    valid_cells,
    weights_like,
)
from .basics.arrays import Array
from .basics.errors import PriorityFloodError
from .basics.grid import NO_DATA, Grid, require_addressable
from .conditioning.carving import carved_surface
from .conditioning.epsilon import PRECISIONS, epsilon_surface
from .drainage.accumulation import accumulate, count_cells
from .drainage.catchments import Catchments, find_catchments
from .drainage.snapping import Snapper
from .drainage.watersheds import label_watersheds
from .engine.run import Progress, Run
from .engine.selection import Work, start_run
from .graphs.hexagons import HexagonFlood, hexagon_directions, hexagon_surface
from .methods import METHODS
from .ponds.inventory import Depressions, find_depressions
from .routing.encodings import decode, encode

if TYPE_CHECKING:
    from typing_extensions import Unpack


def fill(
    z: Any,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    **options: Unpack[Options],
) -> Array:
    """Raise every depression to its spill level. The result has the type of `z`."""
    flood, _ = flood_array(z, nodata, connectivity, engine, options, 1.0)
    filled = flood.filled.astype(np.asarray(z).dtype, copy=False)
    return shaped_like(z, filled, flood.terrain.has_elevation())


def epsilon_fill(
    z: Any,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    min_slope: float = 0.0,
    precision: str | int = "auto",
    **options: Unpack[Options],
) -> Array:
    """Fill so that every cell but an outlet has a strictly lower neighbour.

    `min_slope` is in degrees. `precision` is "auto", "float32" or "float64".
    """
    precision = PRECISIONS[choice("precision", precision, PRECISIONS)]
    flood, run = flood_array(z, nodata, connectivity, engine, options, 0.4)
    with run.stage(0.6):
        if isinstance(flood, HexagonFlood):
            surface = hexagon_surface(flood, min_slope, precision, run)
        else:
            surface = epsilon_surface(flood, min_slope, precision, run).surface
    return shaped_like(z, surface, flood.terrain.has_elevation())


def flow_directions(
    z: Any,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    method: str | int = "priority_flood",
    encoding: str | int = "esri",
    **options: Unpack[Options],
) -> Array:
    """Point every cell at a neighbour so that all paths end at outlets.

    `method` is "priority_flood" or "steepest". ESRI codes are uint8: 1 for east, doubling
    clockwise, 0 for a kept sink and 255 for NoData.
    """
    scheme, route = encoding_of(encoding), _method(method, connectivity)
    flood, run = flood_array(z, nodata, connectivity, engine, options, 0.2)
    with run.stage(0.8):
        flow = route(flood, run)
    return shaped_like(z, encode(flood.terrain.grid, flow, scheme, run), flow != NO_DATA)


def watershed_labels(
    z: Any,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    method: str | int = "priority_flood",
    min_cells: int = 1,
    **options: Unpack[Options],
) -> Array:
    """Label each cell by the outlet that it drains to: int32, from the lowest outlet up.

    NoData, and watersheds of fewer than `min_cells` cells, are 0.
    """
    route = _method(method, connectivity)
    flood, run = flood_array(z, nodata, connectivity, engine, options, 0.2)
    with run.stage(0.7):
        flow = route(flood, run)
    terrain = flood.terrain
    del flood
    with run.stage(0.1):
        labels = label_watersheds(terrain, flow, min_cells, run).labels
    return shaped_like(z, labels, labels != 0)


def carve(
    z: Any,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    precision: str | int = "auto",
    **options: Unpack[Options],
) -> Array:
    """Lower the DEM just enough for it to fall strictly along the Priority-Flood directions."""
    precision = PRECISIONS[choice("precision", precision, PRECISIONS)]
    flood, run = flood_array(z, nodata, connectivity, engine, options, 0.15)
    with run.stage(0.65):
        flow = _method(0, connectivity)(flood, run)
    with run.stage(0.2):
        surface = carved_surface(flood, flow, precision, run)
    return shaped_like(z, surface, flood.terrain.has_elevation())


def depressions(
    z: Any,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    min_depth: float = 0.0,
    min_cells: int = 1,
    **options: Unpack[Options],
) -> Depressions:
    """List the depressions that are at least this deep and this large."""
    _require_squares("The inventory of depressions", connectivity)
    flood, run = flood_array(z, nodata, connectivity, engine, options, 0.4)
    with run.stage(0.6):
        return find_depressions(flood, min_depth, min_cells, run)


def catchments(
    z: Any,
    points: Any,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    method: str | int = "priority_flood",
    snap_distance: float = 0.0,
    min_area: float | None = None,
    **options: Unpack[Options],
) -> Catchments:
    """Find the catchments of cells, which are given as pairs of row and column.

    Each first moves, within `snap_distance`, to the nearest cell that drains `min_area`, or else to
    the one that drains most. Both are in the unit of `cell_size`.
    """
    _require_squares("Finding catchments", connectivity)
    places, route = np.asarray(points, float), _method(method, connectivity)
    if places.ndim != 2 or places.shape[1] != 2:
        raise PriorityFloodError("points must be a list of pairs of row and column.")
    flood, run = flood_array(z, nodata, connectivity, engine, options, 0.15)
    terrain = flood.terrain
    with run.stage(0.6):
        flow = route(flood, run)
    with run.stage(0.15):
        snapper = Snapper(terrain, accumulate(terrain.grid, flow, terrain.spacing.areas, None, run))
    outlets = []
    for row, column in places.tolist():
        if (snapped := snapper.snap(row + 0.5, column + 0.5, snap_distance, min_area)) is None:
            raise PriorityFloodError(f"There is no land at row {row:g}, column {column:g}.")
        outlets.append(snapped.cell)
    del snapper
    with run.stage(0.1):
        return find_catchments(flood, flow, np.array(outlets, np.int64), run)


def flow_accumulation(
    directions: Any,
    *,
    encoding: str | int = "esri",
    nodata: float | None = None,
    weights: Any = None,
    cell_size: float | tuple[float, float] | None = None,
    engine: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Count the cells that drain through each cell, itself included. NoData gets 0.

    Counts are int32. With `weights`, or with `cell_size` for areas, the sums are float64. A weight
    that is masked or NaN counts as 0.
    """
    codes, scheme = as_raster(directions), encoding_of(encoding)
    grid = require_addressable(Grid(*codes.shape))
    areas = spacing_of(1.0 if cell_size is None else cell_size).areas
    weights = None if weights is None else weights_like(codes, weights)
    run = start_run(engine, threads, progress, Work(grid.size, 3, "accumulation"))
    with run.stage(0.1):
        flow = decode(codes, valid_cells(directions, codes, nodata), scheme, run)
    with run.stage(0.9):
        if weights is None and cell_size is None:
            totals = count_cells(grid, flow, run)
        else:
            totals = accumulate(grid, flow, areas, weights, run)
    return shaped_like(directions, totals, flow != NO_DATA)


def _method(method: str | int, connectivity: int) -> Callable[[Any, Run], Array]:
    number = choice("method", method, list(METHODS))
    if number:
        _require_squares("Steepest descent", connectivity)
    return hexagon_directions if connectivity == 6 else list(METHODS.values())[number]


def _require_squares(job: str, connectivity: int) -> None:
    if connectivity == 6:
        raise PriorityFloodError(f"{job} needs square cells: connectivity must be 4 or 8.")
