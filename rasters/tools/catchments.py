"""The catchments of gauges."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.basics.numbers import as_number
from ...core.catchment.catchments import Catchments
from ...core.catchment.nesting import Pieces
from ...core.catchment.snapping import Gauge, Snapped, river_area
from ...core.engine.planner import Step, step
from ...core.grid.raster import Computed, Raster
from ...core.options import Options
from ...core.tiles.tasks import Tiles
from ..basics.layout import Layout
from ..basics.shapes import cells_of, lines_of, merged, nested_outlines, vertices_of
from ..reading.features import Shape
from ..reading.values import Log
from ..writing.features import Feature, Table, features_of, line, or_null, points
from .dem_steps import ON_A_DEM
from .direction_steps import ON_DIRECTIONS, begin_with_directions
from .tool import Figures, FileDrainage, Inputs, RasterOutput, Tool, VectorOutput, begin_with_dem
from .watersheds import LABELS, TILED_TRACING

_FIGURES = ("min_z", "mean_z", "max_z", "mean_slope", "length_m", "slope_1085")
_FIELDS = dict(id=object, label=int, cells=int, area_m2=float, truncated=bool, moved_m=float)
_FIELDS |= {"note": str, **dict.fromkeys(_FIGURES, float)}
_BOX_BYTES, _LAKE_BYTES = 2, 72  # for each cell round a gauge that is no point, and inside it

Drawn = list[tuple[Shape, Gauge]]  # Each shape has its name for the log.
Placed = list[tuple[Shape, Snapped]]


def _begin(
    begin: Callable[[Inputs, Options, Log], Options], inputs: Inputs, choices: Options, log: Log
) -> Options:
    if not inputs.gauges:
        raise PriorityFloodError("There are no gauges: the list or the layer is empty.")
    square_metres = None if choices.min_area is None else choices.min_area * 1e6
    return begin(inputs, replace(choices, min_area=square_metres), log)


@step()
def _drawn(drainage: FileDrainage) -> Drawn:
    drawn, layout = [], drainage.layout
    for shape in drainage.run.counted(drainage.inputs.gauges):
        vertices = vertices_of(shape.wkb) if shape.wkb else []
        shape = shape._replace(
            name=shape.name or f"{'Gauge' if vertices is None else 'Point'} {shape.id}"
        )
        area = _known_area(shape, drainage.log)
        if shape.wkb is None:
            drainage.log.warn(f"{shape.name} has no place: it is empty, or outside the DEM's CRS.")
        elif vertices is None:
            dimension, lines = lines_of(shape.wkb, layout)
            if drainage.tiles and lines:
                _require_room(shape, dimension, lines, layout, drainage.tiles)
            tips = [tuple(each[end]) for each in lines for end in (0, -1) if dimension == 1]
            drawn.append((shape, Gauge(None, cells_of(shape.wkb, layout), area, tips)))
        else:
            places = (layout.place_of(layout.nearest_turn(x), y) for x, y in vertices)
            drawn += [(shape, Gauge(place, None, area)) for place in places]
    if not drawn:
        raise PriorityFloodError("No point has a place on the DEM. Check the points' CRS.")
    return drawn


def _require_room(
    shape: Shape, dimension: int, lines: list[Array], layout: Layout, tiles: Tiles
) -> None:
    """A lake or a reach is drawn in one box, and its cells are held."""
    lines = [each.clip(0, layout.shape) for each in lines]
    sides = np.ptp(np.concatenate(lines), axis=0)
    rings = lines if dimension == 2 else []
    cells = sum(abs(np.diff(each[:, 0]) @ (each[1:, 1] + each[:-1, 1])) / 2 for each in rings)
    tiles.budget.require(
        int(sides.prod() * _BOX_BYTES + cells * _LAKE_BYTES),
        f"{shape.name} spans {sides[1]:,.0f} × {sides[0]:,.0f} cells, which must be held. "
        "A point at its mouth needs less.",
    )


def _known_area(shape: Shape, log: Log) -> float | None:
    if shape.area is None or not str(shape.area).strip():
        return None
    try:
        if (square_km := as_number("", shape.area)) > 0:
            return square_km * 1e6
    except PriorityFloodError:
        log.warn(
            f"{shape.name}: its known area, {shape.area}, is no number of km², and is ignored."
        )
    else:
        log.warn(f"{shape.name}: its known area, {shape.area}, is not above 0, and is ignored.")
    return None


@step()
def _placed(drainage: FileDrainage, drawn: Drawn, snaps: list[Snapped | None]) -> Placed:
    log, square_km = drainage.log, (drainage.choices.min_area or 0) / 1e6
    log.info(f"Points snap by up to {drainage.snap_distance:,.0f} m.")
    if drainage.choices.snap and drainage.choices.min_area is None and drainage.snap_distance:
        log.info(
            f"A river drains {drainage.words.area(river_area(drainage.snap_distance))} or more."
        )
    for (shape, _), snap in zip(drawn, snaps):
        if snap is None or not snap.was_on_land:
            fate = "moved to land" if snap else "is left out"
            log.warn(f"{shape.name} is off the DEM, or on NoData or sea, and {fate}.")
        if snap and not snap.drains_enough:
            log.warn(
                f"{shape.name}: no cell in reach drains {square_km:g} km². It takes the one that drains most."
            )
    if not any(snaps):
        raise PriorityFloodError(
            "No point lies on the DEM's land. Check the points' CRS, and that the input is not NoData there."
        )
    return [(shape, snap) for (shape, _), snap in zip(drawn, snaps) if snap]


@step()
def _report(drainage: FileDrainage, placed: Placed, catchments: Catchments) -> Figures:
    log, owners = drainage.log, dict[bytes, Shape]()
    for (shape, snap), note in zip(placed, catchments.notes):
        if (key := snap.cells.tobytes()) in owners:
            log.warn(f"{shape.name} shares a cell, and so a catchment, with {owners[key].name}.")
        owners.setdefault(key, shape)
        if note:
            log.warn(f"{shape.name} may have the wrong catchment. {note}")
    doubts = sum(map(bool, catchments.notes))
    log.info(
        f"Catchments: {len(placed):,}. The largest is {catchments.area.max() / 1e6:,.6g} km². "
        f"Cut off by the data's edge: {np.count_nonzero(catchments.truncated):,}. In doubt: {doubts:,}."
    )
    labels = sorted(_labels(placed)[1:].tolist())
    return {"CATCHMENT_COUNT": len(placed), "DOUBT_COUNT": doubts, "labels": labels}


def _labels(placed: Placed) -> Array:
    """Return 0, and then each gauge's label."""
    ids = [shape.id for shape, _ in placed]
    numbers = [int(n) for n in ids if isinstance(n, (int, float)) and 0 < n < 2**31 and n % 1 == 0]
    are_distinct = len(set(numbers)) == len(ids)
    return np.array([0, *numbers] if are_distinct else range(len(ids) + 1), np.int32)


def _features(shapes: Iterable[bytes], placed: Placed, found: Catchments) -> Iterator[Feature]:
    ids, kept = [shape.id for shape, _ in placed], zip(*(shape.kept for shape, _ in placed))
    sizes = found.cells, found.area, found.truncated.astype(int), found.moved
    relief = (
        found.min_z,
        found.mean_z,
        found.max_z,
        found.mean_slope,
        found.length,
        found.slope_1085,
    )
    figures = (or_null(each, np.isnan(each)) for each in relief)
    return features_of(shapes, ids, _labels(placed)[1:], *sizes, found.notes, *figures, *kept)


@step(TILED_TRACING)
def _polygons(
    drainage: FileDrainage, placed: Placed, pieces: Pieces, catchments: Catchments
) -> Iterator[Feature]:
    zone_of, parent = pieces.zones()
    labels, run = pieces.labels.reshape(drainage.grid.shape), drainage.run
    numbers = np.append(np.int32(0), zone_of + 1)
    zones = Computed(lambda rows: numbers.take(labels[rows]), numbers.dtype)
    wholes = nested_outlines(zones, parent, drainage.layout, run, drainage.tiles)
    shapes = [
        merged([wholes[zone] for zone in np.unique(zone_of[outer])], run)
        for outer in pieces.of_gauges()
    ]
    return _features(shapes, placed, catchments)


@step()
def _snapped(drainage: FileDrainage, placed: Placed, catchments: Catchments) -> Iterator[Feature]:
    places = drainage.layout.position(*(catchments.points.T + 0.5))
    return _features(points(*places), placed, catchments)


@step()
def _flow_paths(
    drainage: FileDrainage, placed: Placed, catchments: Catchments
) -> Iterator[Feature]:
    lines = (line(*drainage.layout.position(*(each.T + 0.5))) for each in catchments.flow_paths)
    return _features(lines, placed, catchments)


@step()
def _raster(_drainage: FileDrainage, placed: Placed, catchments: Catchments) -> Raster:
    labels = _labels(placed)
    return Raster(Computed(lambda rows: labels[catchments.labels[rows]], labels.dtype), marker=0)


_OUTPUTS: dict[str, RasterOutput | VectorOutput] = {
    "POLYGONS": VectorOutput("polygons", Table("MultiPolygon", _FIELDS), keeps_fields=True),
    "SNAPPED": VectorOutput("snapped", Table("Point", _FIELDS), keeps_fields=True),
    "OUTPUT": RasterOutput("raster", "catchment labels", lambda _: LABELS),
    "FLOW_PATHS": VectorOutput("flow_paths", Table("LineString", _FIELDS), keeps_fields=True),
}
_STEPS: dict[str, Step[object]] = {
    "drawn": _drawn,
    "gauges": Step(lambda _, drawn: [gauge for _, gauge in drawn]),
    "placed": _placed,
    "pour_points": Step(lambda _, placed: [snap for _, snap in placed]),
    "polygons": _polygons,
    "snapped": _snapped,
    "flow_paths": _flow_paths,
    "raster": _raster,
    "report": _report,
}
CATCHMENTS = Tool(
    "catchments",
    _OUTPUTS,
    {**ON_A_DEM, **_STEPS},
    partial(_begin, begin_with_dem),
    routes=True,
    on_directions=Tool(
        "catchments", _OUTPUTS, {**ON_DIRECTIONS, **_STEPS}, partial(_begin, begin_with_directions)
    ),
)
