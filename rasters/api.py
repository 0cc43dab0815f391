"""The algorithms from file to file, for Python with GDAL and without QGIS.

Options and outputs have the names of the Processing parameters, in lower case. Each function returns
the numbers that its algorithm gives to models, such as `RAISED_CELLS`.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .arguments import File, FileKeywords, perform
from .tools.accumulation import FLOW_ACCUMULATION
from .tools.breach import BREACH
from .tools.catchments import CATCHMENTS
from .tools.depressions import DEPRESSIONS
from .tools.directions import FLOW_DIRECTION
from .tools.ponding import PONDING
from .tools.streams import STREAMS
from .tools.surfaces import CARVE, EPSILON_FILL, FILL
from .tools.watersheds import WATERSHED_LABELS
from .tools.wetness import HAND, WETNESS
from .writing.formats import writable_extensions

if TYPE_CHECKING:
    from typing_extensions import Unpack

Numbers = dict[str, float]


def fill(
    source: File, destination: File, *, depth: File | None = None, **options: Unpack[FileKeywords]
) -> Numbers:
    """Raise every depression to its spill level."""
    return perform(FILL, locals())


def epsilon_fill(
    source: File,
    destination: File,
    *,
    min_slope: float = 0.0,
    precision: str | int = "auto",
    depth: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Fill so that every cell but an outlet has a strictly lower neighbour."""
    return perform(EPSILON_FILL, locals())


def carve(
    source: File,
    destination: File,
    *,
    precision: str | int = "auto",
    depth: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Cut a channel out of every depression."""
    return perform(CARVE, locals())


def breach(
    source: File,
    destination: File,
    *,
    max_length: float | None = None,
    max_cut: float | None = None,
    culverts: File | None = None,
    rivers: File | None = None,
    walls: File | None = None,
    wall_height: float = 10.0,
    precision: str | int = "auto",
    change: File | None = None,
    cuts: File | None = None,
    min_cut: float = 0.3,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Cut each depression's cheapest way out, and fill what is left. Lengths and depths are in metres."""
    return perform(BREACH, locals())


def flow_directions(
    source: File,
    destination: File,
    *,
    method: str | int = "priority_flood",
    encoding: str | int = "esri",
    breach: bool = False,
    max_length: float | None = None,
    culverts: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Point every cell at a neighbour so that all paths end at outlets."""
    return perform(FLOW_DIRECTION, locals())


def watershed_labels(
    source: File,
    destination: File,
    *,
    method: str | int = "priority_flood",
    min_cells: int = 1,
    boundary_side: str | int = "lower",
    filled: File | None = None,
    boundaries: File | None = None,
    polygons: File | None = None,
    breach: bool = False,
    max_length: float | None = None,
    culverts: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Label each cell by its outlet. `boundary_side` is "lower", "higher" or "both"."""
    return perform(WATERSHED_LABELS, locals())


def flow_accumulation(
    source: File,
    destination: File,
    *,
    encoding: str | int | None = None,
    units: str | int = "cells",
    weights: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """`units` is "cells", "m2" or "km2". By default the encoding is the one that the file records."""
    return perform(FLOW_ACCUMULATION, locals())


def streams(
    source: File,
    destination: File,
    *,
    threshold: float | None = None,
    units: str | int = "km2",
    method: str | int = "ground",
    encoding: str | int | None = None,
    breach: bool = True,
    max_length: float | None = None,
    culverts: File | None = None,
    subcatchments: File | None = None,
    order: File | None = None,
    reaches: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Write a line for each reach. `units`, of the threshold, is "cells", "m2" or "km2".

    With an `encoding`, or if it records one, the source holds flow directions.
    """
    return perform(STREAMS, locals())


def depressions(
    source: File,
    destination: File,
    *,
    min_depth: float = 0.0,
    min_cells: int = 1,
    spill_points: File | None = None,
    nested: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Write a polygon for each depression that is at least this deep and this large."""
    return perform(DEPRESSIONS, locals())


def ponding(
    source: File,
    destination: File,
    *,
    rain: float = 50.0,
    rain_raster: File | None = None,
    breach: bool = False,
    max_length: float | None = None,
    culverts: File | None = None,
    min_depth: float = 0.0,
    min_cells: int = 1,
    surface: File | None = None,
    ponds: File | None = None,
    rain_to_flood: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Write the depth at which water stands after a rain, in mm. The minimums apply to `ponds` alone."""
    return perform(PONDING, locals())


def wetness(
    source: File,
    destination: File,
    *,
    spread: str | int = "mfd",
    exponent: float = 1.1,
    weights: File | None = None,
    breach: bool = True,
    max_length: float | None = None,
    culverts: File | None = None,
    area: File | None = None,
    specific_area: File | None = None,
    angle: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Write the topographic wetness index. `spread` is "mfd", "dinf" or "d8"."""
    return perform(WETNESS, locals())


def hand(
    source: File,
    destination: File,
    *,
    threshold: float | None = None,
    units: str | int = "km2",
    method: str | int = "ground",
    breach: bool = True,
    max_length: float | None = None,
    culverts: File | None = None,
    distance: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Write the height above the first stream cell downstream. The streams are those of `streams`."""
    return perform(HAND, locals())


def catchments(
    source: File,
    destination: File,
    points: File | Sequence[tuple[float, float]],
    *,
    id_field: str = "",
    method: str | int = "priority_flood",
    snap_distance: float | None = None,
    min_area: float | None = None,
    polygons: File | None = None,
    snapped: File | None = None,
    snap: str | int = "most",
    area_field: str = "",
    keep_fields: Sequence[str] = (),
    encoding: str | int | None = None,
    flow_paths: File | None = None,
    breach: bool = False,
    max_length: float | None = None,
    culverts: File | None = None,
    **options: Unpack[FileKeywords],
) -> Numbers:
    """Write the catchments of gauges: a vector file, or pairs of x and y in the DEM's CRS.

    The destination gets the polygons. With a raster's ending, or beside `polygons`, it gets the
    raster of labels. `snap` is "most" or "nearest", `snap_distance` is in metres, and areas are in
    km². With an `encoding`, or if it records one, the source holds flow directions.
    """
    ending = Path(os.fspath(destination).partition("|")[0]).suffix.lower()[1:]
    if polygons is None and (ending == "gpkg" or ending not in writable_extensions()):
        polygons, destination = destination, ""
    return perform(CATCHMENTS, locals())
