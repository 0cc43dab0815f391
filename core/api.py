"""The functions for use from Python. They never modify their arguments.

A DEM `z` is a two-dimensional array with north at the top. Its NoData cells are those that are
masked, NaN, infinite or equal to `nodata`. A masked array gives a masked array. Further options
are listed in `Options`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Array
from .directions import priority_flood_directions
from .encodings import ENCODINGS, encode
from .epsilon import PRECISIONS, epsilon_surface
from .grid import NO_DATA
from .inputs import Options, choice, flood_array, shaped_like
from .watersheds import label_watersheds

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
        surface = epsilon_surface(flood, min_slope, precision, run).surface
    return shaped_like(z, surface, flood.terrain.has_elevation())


def flow_directions(
    z: Any,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    encoding: str | int = "esri",
    **options: Unpack[Options],
) -> Array:
    """Point every cell at a neighbour so that all paths end at outlets.

    ESRI codes are uint8: 1 for east, doubling clockwise, 0 for a kept sink and 255 for NoData.
    """
    scheme = ENCODINGS[choice("encoding", encoding, [each.key for each in ENCODINGS])]
    flood, run = flood_array(z, nodata, connectivity, engine, options, 0.2)
    with run.stage(0.8):
        flow = priority_flood_directions(flood, run)
    return shaped_like(z, encode(flood.terrain.grid, flow, scheme, run), flow != NO_DATA)


def watershed_labels(
    z: Any,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    min_cells: int = 1,
    **options: Unpack[Options],
) -> Array:
    """Label each cell by the outlet that it drains to: int32, from the lowest outlet up.

    NoData, and watersheds of fewer than `min_cells` cells, are 0.
    """
    flood, run = flood_array(z, nodata, connectivity, engine, options, 0.2)
    with run.stage(0.7):
        flow = priority_flood_directions(flood, run)
    terrain = flood.terrain
    del flood
    with run.stage(0.1):
        labels = label_watersheds(terrain, flow, min_cells, run).labels
    return shaped_like(z, labels, labels != 0)
