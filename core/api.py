"""The functions for use from Python. They never modify their arguments.

A DEM `z` is a two-dimensional array with north at the top. Its NoData cells are those that are
masked, NaN, infinite or equal to `nodata`. A masked array gives a masked array. Further options
are listed in `Options`. With `connectivity=6` the cells are hexagons, and odd rows are shifted right.
With `breach` or `culverts`, flow is routed over the cuts that `breach` would make.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .arguments import DemKeywords, ask, gauges_of, weighted
from .basics.arrays import Array, ArrayLike
from .basics.numbers import as_number
from .catchment.catchments import Catchments
from .drainage import FROM_DIRECTIONS
from .engine.planner import Step
from .engine.run import Progress
from .ponds.inventory import Depressions, NestedDepressions
from .rivers.reaches import Reaches

if TYPE_CHECKING:
    from typing_extensions import Unpack

Lines = Iterable[ArrayLike]  # each a list of pairs of row and column


def fill(
    z: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    **options: Unpack[DemKeywords],
) -> Array:
    """Raise every depression to its spill level. The result has the type of `z`."""
    return ask("filled", locals()).astype(np.asarray(z).dtype, copy=False)


def epsilon_fill(
    z: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    min_slope: float = 0.0,
    precision: str | int = "auto",
    **options: Unpack[DemKeywords],
) -> Array:
    """Fill so that every cell but an outlet has a strictly lower neighbour.

    `min_slope` is in degrees. `precision` is "auto", "float32" or "float64".
    """
    return ask("sloped", locals())


def flow_directions(
    z: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    method: str | int = "priority_flood",
    encoding: str | int = "esri",
    breach: bool = False,
    max_length: float | None = None,
    culverts: Lines | None = None,
    **options: Unpack[DemKeywords],
) -> Array:
    """Point every cell at a neighbour so that all paths end at outlets.

    `method` is "priority_flood", "steepest" or "ground". ESRI codes are uint8: 1 for east, doubling
    clockwise, 0 for a kept sink and 255 for NoData.
    """
    return ask("directions", locals())


def watershed_labels(
    z: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    method: str | int = "priority_flood",
    min_cells: int = 1,
    breach: bool = False,
    max_length: float | None = None,
    culverts: Lines | None = None,
    **options: Unpack[DemKeywords],
) -> Array:
    """Label each cell by the outlet that it drains to: int32, from the lowest outlet up.

    NoData, and watersheds of fewer than `min_cells` cells, are 0.
    """
    return ask("labels", locals())


def carve(
    z: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    precision: str | int = "auto",
    **options: Unpack[DemKeywords],
) -> Array:
    """Lower the DEM just enough for it to fall strictly along the Priority-Flood directions."""
    return ask("carved", locals())


def breach(
    z: ArrayLike,
    *,
    max_length: float | None = None,
    max_cut: float | None = None,
    culverts: Lines | None = None,
    rivers: Lines | Array | None = None,
    walls: Lines | None = None,
    wall_height: float = 10.0,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    precision: str | int = "auto",
    **options: Unpack[DemKeywords],
) -> Array:
    """Cut each depression's cheapest way out, and fill what is left as `epsilon_fill` does.

    Lengths and depths are in the unit of `cell_size`, which is taken to be metres. `max_length` is by
    default 20 cells, and with a `cell_size` from 100 to 600. `rivers` may also be a boolean array.
    """
    return ask("breached", {**locals(), "breach": True})


def depressions(
    z: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    min_depth: float = 0.0,
    min_cells: int = 1,
    **options: Unpack[DemKeywords],
) -> Depressions:
    """List the depressions that are at least this deep and this large."""
    return ask("depressions", locals())


def nested_depressions(
    z: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    min_depth: float = 0.0,
    min_cells: int = 1,
    **options: Unpack[DemKeywords],
) -> NestedDepressions:
    """List the depressions inside depressions. Shallower or smaller ones are part of those round them."""
    return ask("nested_depressions", locals())


def ponding(
    z: ArrayLike,
    rain: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    breach: bool = False,
    max_length: float | None = None,
    culverts: Lines | None = None,
    **options: Unpack[DemKeywords],
) -> Array:
    """Return the depth at which water stands after a rain: float64, and NaN where there is no land.

    `rain` is in the unit of `z`: a number, or an array in which NaN and masked cells get none.
    """
    if not np.ndim(rain):
        return ask("water_depth", {**locals(), "rain": as_number("rain", rain)})
    arguments = {**locals(), "rain": None}
    return ask("water_depth", arguments, **weighted(z, rain, "rain"))


def rain_to_flood(
    z: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    breach: bool = False,
    max_length: float | None = None,
    culverts: Lines | None = None,
    **options: Unpack[DemKeywords],
) -> Array:
    """Return the even rain, in the unit of `z`, above which each cell is under water, or NaN for none."""
    return ask("rain_to_flood", locals())


def catchments(
    z: ArrayLike,
    points: ArrayLike,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    method: str | int = "priority_flood",
    snap_distance: float = 0.0,
    min_area: float | None = None,
    snap: str | int = "most",
    known_areas: ArrayLike | None = None,
    encoding: str | int | None = None,
    breach: bool = False,
    max_length: float | None = None,
    culverts: Lines | None = None,
    **options: Unpack[DemKeywords],
) -> Catchments:
    """Find the catchments of gauges. Each is a row and a column, or a boolean array for a lake or a reach.

    A point first moves, within `snap_distance`, to the cell that best matches its known area (NaN if
    it has none), or else to the nearest that drains `min_area`, or else by `snap`: to the cell that
    drains "most", or to the "nearest" river. All are in the unit of `cell_size`. With an `encoding`,
    `z` holds flow directions.
    """
    steps = {"gauges": Step(lambda drainage: gauges_of(points, known_areas, drainage))}
    return ask("catchments", locals(), **steps, **({} if encoding is None else FROM_DIRECTIONS))


def streams(
    z: ArrayLike,
    threshold: float | None = None,
    *,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    method: str | int = "ground",
    encoding: str | int | None = None,
    breach: bool = False,
    max_length: float | None = None,
    culverts: Lines | None = None,
    **options: Unpack[DemKeywords],
) -> Reaches:
    """Find the reaches of the streams that drain at least `threshold`: cells, or with `cell_size` an area.

    Without a threshold, one is chosen for a readable map. With an `encoding`, `z` holds flow directions.
    """
    arguments = {**locals(), "units": int(options.get("cell_size") is not None)}
    return ask("streams", arguments, **({} if encoding is None else FROM_DIRECTIONS))


def upslope_area(
    z: ArrayLike,
    spread: str | int = "mfd",
    *,
    exponent: float = 1.1,
    weights: ArrayLike | None = None,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    breach: bool = False,
    max_length: float | None = None,
    culverts: Lines | None = None,
    **options: Unpack[DemKeywords],
) -> Array:
    """Return the area that drains through each cell, itself included: float64, and NaN where there is no land.

    `spread` is "mfd", which shares by slope to the `exponent`, "dinf" or "d8". The area is in cells, or
    that of `cell_size`, times the `weights`. A weight that is masked or NaN counts as 0.
    """
    return ask("upslope_area", locals(), **weighted(z, weights))


def wetness_index(
    z: ArrayLike,
    spread: str | int = "mfd",
    *,
    exponent: float = 1.1,
    weights: ArrayLike | None = None,
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    breach: bool = False,
    max_length: float | None = None,
    culverts: Lines | None = None,
    **options: Unpack[DemKeywords],
) -> Array:
    """Return ln(a / tan β), where a is `upslope_area` over the cell's width, and tan β is at least 0.001."""
    return ask("wetness_index", locals(), **weighted(z, weights))


def height_above_drainage(
    z: ArrayLike,
    threshold: float | None = None,
    *,
    method: str | int = "ground",
    nodata: float | None = None,
    connectivity: int = 8,
    engine: str = "auto",
    breach: bool = False,
    max_length: float | None = None,
    culverts: Lines | None = None,
    **options: Unpack[DemKeywords],
) -> Array:
    """Return the height, on the fill, above the first stream cell downstream: float64, and NaN if there is none.

    The streams are those that `streams` finds with this `threshold`.
    """
    return ask(
        "height_above_drainage", {**locals(), "units": int(options.get("cell_size") is not None)}
    )


def flow_accumulation(
    directions: ArrayLike,
    *,
    encoding: str | int = "esri",
    nodata: float | None = None,
    weights: ArrayLike | None = None,
    cell_size: float | tuple[float, float] | None = None,
    engine: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Count the cells that drain through each cell, itself included. NoData gets 0.

    Counts are int32. With `weights`, or with `cell_size` for areas, the sums are float64. A weight
    that is masked or NaN counts as 0.
    """
    arguments = {**locals(), "z": directions, "units": int(cell_size is not None)}
    return ask("accumulation", arguments, **FROM_DIRECTIONS, **weighted(directions, weights))
