"""The catchments of gauges."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.basics.raster import Computed, Raster
from ...core.choices import Choices
from ...core.drainage.catchments import Catchments
from ...core.drainage.snapping import Snapped
from ...core.engine.steps import Step, step
from ...core.recipe import Place
from ..basics.shapes import merged, outlines, vertices_of
from ..reading.values import Log
from ..writing.features import Feature, Table, features_of, points
from . import tool
from .tool import Figures, FileDrainage, Inputs, RasterOutput, Tool, VectorOutput
from .watersheds import LABELS

_FEW_CELLS = 25
_FIELDS = dict(id=object, label=int, cells=int, area_m2=float, truncated=bool, moved_m=float)


class Gauge(NamedTuple):
    id: object
    name: str  # for the log
    place: Place


Placed = list[tuple[Gauge, Snapped]]


def _begin(inputs: Inputs, choices: Choices, log: Log) -> Choices:
    square_metres = None if choices.min_area is None else choices.min_area * 1e6
    return tool.begin_with_dem(inputs, replace(choices, min_area=square_metres), log)


@step()
def _gauges(drainage: FileDrainage) -> list[Gauge]:
    gauges, layout = [], drainage.layout
    for shape in drainage.inputs.gauges:
        name = shape.name or f"Point {shape.id}"
        if shape.wkb is None:
            drainage.log.warn(f"{name} has no place: it is empty, or outside the DEM's CRS.")
        elif (vertices := vertices_of(shape.wkb)) is None:
            raise PriorityFloodError(f"{name} is a line or a polygon.")
        else:
            places = (layout.place_of(layout.nearest_turn(x), y) for x, y in vertices)
            gauges += [Gauge(shape.id, name, place) for place in places]
    if not gauges:
        raise PriorityFloodError("No point has a place on the DEM. Check the points' CRS.")
    return gauges


@step()
def _placed(drainage: FileDrainage, gauges: list[Gauge], snaps: list[Snapped | None]) -> Placed:
    log, square_km = drainage.log, (drainage.choices.min_area or 0) / 1e6
    log.info(f"Points snap by up to {drainage.snap_distance:,.0f} m.")
    for gauge, snap in zip(gauges, snaps):
        if snap is None or not snap.was_on_land:
            fate = "moved to land" if snap else "is left out"
            log.warn(f"{gauge.name} is off the DEM, or on NoData or sea, and {fate}.")
        if snap and not snap.drains_enough:
            log.warn(
                f"{gauge.name}: no cell in reach drains {square_km:g} km². It takes the one that drains most."
            )
    if not any(snaps):
        raise PriorityFloodError("No point lies on the DEM's land. Check the points' CRS.")
    return [(gauge, snap) for gauge, snap in zip(gauges, snaps) if snap]


@step()
def _report(drainage: FileDrainage, placed: Placed, catchments: Catchments) -> Figures:
    log, names = drainage.log, [gauge.name for gauge, _ in placed]
    for position, owner in enumerate(_owners(catchments)):
        if owner - 1 != position:
            log.warn(
                f"{names[position]} shares a cell, and so a catchment, with {names[owner - 1]}."
            )
        if (cells := catchments.cells[position]) < _FEW_CELLS:
            log.warn(
                f"{names[position]} has a small catchment, of {cells} cells. If it should be on a "
                "river, raise the snap distance."
            )
    log.info(
        f"Catchments: {len(names):,}. The largest is {catchments.area.max() / 1e6:,.6g} km². "
        f"Cut off by the data's edge: {np.count_nonzero(catchments.truncated):,}."
    )
    return {"labels": sorted(_labels(placed)[1:].tolist())}


def _owners(catchments: Catchments) -> list[int]:
    """Of the points in one cell, the first owns its land. They count from 1."""
    return catchments.labels[tuple(catchments.points.T)].tolist()


def _labels(placed: Placed) -> Array:
    """Return 0, and then each point's label."""
    ids = [gauge.id for gauge, _ in placed]
    numbers = [int(n) for n in ids if isinstance(n, (int, float)) and 0 < n < 2**31 and n % 1 == 0]
    are_distinct = len(set(numbers)) == len(ids)
    return np.array([0, *numbers] if are_distinct else range(len(ids) + 1), np.int32)


def _features(shapes: Iterable[bytes], placed: Placed, found: Catchments) -> Iterator[Feature]:
    ids, moved = [gauge.id for gauge, _ in placed], [snap.moved for _, snap in placed]
    sizes = found.cells, found.area, found.truncated.astype(int)
    return features_of(shapes, ids, _labels(placed)[1:], *sizes, moved)


@step(tool.TRACING)
def _polygons(drainage: FileDrainage, placed: Placed, catchments: Catchments) -> Iterator[Feature]:
    """Join each point's own land to the catchments upstream, the smallest first."""
    with drainage.run.stage(0.7):
        shapes = outlines(catchments.labels, drainage.layout, drainage.run)
    upstream: dict[int, list[bytes]] = defaultdict(list)
    smallest_first = sorted(shapes, key=lambda label: catchments.cells[label - 1])
    for label in drainage.run.counted(smallest_first):
        if upstream[label]:
            shapes[label] = merged([shapes[label], *upstream[label]])
        upstream[int(catchments.downstream[label - 1])].append(shapes[label])
    return _features([shapes[label] for label in _owners(catchments)], placed, catchments)


@step()
def _snapped(drainage: FileDrainage, placed: Placed, catchments: Catchments) -> Iterator[Feature]:
    places = drainage.layout.position(*(catchments.points.T + 0.5))
    return _features(points(*places), placed, catchments)


@step()
def _raster(_drainage: FileDrainage, placed: Placed, catchments: Catchments) -> Raster:
    labels = _labels(placed)
    return Raster(Computed(lambda rows: labels[catchments.labels[rows]], labels.dtype), marker=0)


CATCHMENTS = Tool(
    "catchments",
    {
        "POLYGONS": VectorOutput("polygons", Table("MultiPolygon", _FIELDS)),
        "SNAPPED": VectorOutput("snapped", Table("Point", _FIELDS)),
        "OUTPUT": RasterOutput("raster", "catchment labels", lambda _: LABELS),
    },
    {
        **tool.ON_A_DEM,
        "gauges": _gauges,
        "points": Step(lambda _, gauges: [gauge.place for gauge in gauges]),
        "placed": _placed,
        "pour_points": Step(lambda _, placed: [snap for _, snap in placed]),
        "polygons": _polygons,
        "snapped": _snapped,
        "raster": _raster,
        "report": _report,
    },
    _begin,
)
