"""The wetness index, and height above drainage."""

from __future__ import annotations

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.basics.findings import Cure, Finding, Kind
from ...core.basics.log import Log
from ...core.engine import costs
from ...core.engine.planner import Node
from ...core.grid.grid import NO_DATA, SINK
from ...core.grid.raster import Raster, Rows
from ...core.grid.wording import rounded
from ...core.options import FOR_STREAMS, FOR_WETNESS, Options, Spread, Units
from ...core.rivers.thresholds import readable_threshold
from ...core.rivers.wiring import StreamNodes
from ...core.terrain.outlets import Terrain
from ...core.tiles.flat import as_flat
from ...core.wetness.surface import Surface
from ...core.wetness.wiring import HeightNodes, WetnessNodes
from ..basics.ground import ground_of
from ..basics.map_wording import MapWording
from ..writing.storage import Fidelity, RasterToWrite
from .inputs import wire_drainage, wire_weights
from .stream_reports import (
    report_clipped_basin,
    report_deep_fill,
    report_lost_streams,
    report_sea_floor,
    wire_stream_reports,
)
from .surfaces import as_depths
from .tool import Figures, FileSolver, Inputs, RasterOutput, Tool, Wiring, in_float32

_SAMPLE = 1 << 18  # cells, for a style's stretch
_FINE_CELL, _SMALLEST_STREAM = 3, 1e4  # m, and m²
_MOST_WITHOUT = 0.25  # of the land may drain to no stream, before that is a warning


def _wire_wetness(solver: FileSolver) -> Wiring:
    drainage, reports = wire_drainage(solver)
    weights = wire_weights(solver)
    nodes = WetnessNodes(solver, drainage, weights)
    if weights:
        reports.append(Node(_report_weights, solver, drainage.uncut, weights, cost=costs.CHECK))
    return Wiring(
        {
            "OUTPUT": RasterOutput(in_float32(nodes.index), "wetness index", _measure("")),
            "AREA": RasterOutput(nodes.upslope_area, "upslope area", _measure("m²", np.float64)),
            "SPECIFIC_AREA": RasterOutput(nodes.specific_area, "specific area", _measure("m")),
            "ANGLE": RasterOutput(nodes.angles, "flow angles", _measure("rad")),
        },
        [
            *reports,
            Node(_report_index, solver, nodes.index),
            Node(
                _report_rivers,
                solver,
                drainage.uncut,
                nodes.surface,
                nodes.totals,
                cost=costs.CHECK,
            ),
            Node(_report_sea_floor, solver, drainage.level_terrain, cost=costs.CHECK),
            Node(report_deep_fill, solver, drainage.flood, True, cost=costs.CHECK),
        ],
    )


def _wire_hand(solver: FileSolver) -> Wiring:
    drainage, reports = wire_drainage(solver, gathers=True)
    streams = StreamNodes(solver, drainage.gathered)
    nodes = HeightNodes(solver, drainage, streams)
    found = streams.flow, streams.totals, nodes.first_stream, streams.threshold
    return Wiring(
        {
            "OUTPUT": RasterOutput(
                in_float32(nodes.heights), "height above drainage", as_depths(solver)
            ),
            "DISTANCE": RasterOutput(
                in_float32(nodes.distances), "distance to drainage", _measure("m")
            ),
        },
        [
            *reports,
            *wire_stream_reports(solver, drainage, streams),
            Node(_report_hand, solver, *found, cost=costs.CHECK),
            Node(report_deep_fill, solver, drainage.flood, False, cost=costs.CHECK),
        ],
    )


def _begin_wetness(_inputs: Inputs, options: Options, log: Log) -> Options:
    if options.spread is not Spread.MFD and options.exponent != Options.exponent:
        log.warn("The exponent (EXPONENT) has no effect, since only multiple directions use it.")
    return options


def _begin_hand(inputs: Inputs, options: Options, _log: Log) -> Options:
    layout = inputs.band.layout
    area = float(ground_of(layout).spacing.areas.mean()) * layout.size
    whole = layout.size if options.units is Units.CELLS else area / options.units.area
    if options.threshold is not None and options.threshold > whole * (1 + 1e-9):
        unit = MapWording.UNITS[options.units]
        raise PriorityFloodError(
            f"No stream can drain {rounded(options.threshold)} {unit}, since the whole DEM has "
            f"{rounded(whole)} {unit}. Lower the threshold (THRESHOLD), check its unit (UNITS), or leave it out."
        )
    return options


WETNESS = Tool("wetness", _wire_wetness, FOR_WETNESS, begin=_begin_wetness)
HAND = Tool("hand", _wire_hand, FOR_STREAMS, begin=_begin_hand)


def _measure(unit: str, dtype: type = np.float32) -> RasterToWrite:
    return RasterToWrite(np.dtype(dtype), Fidelity.MEASURE, -9999, unit)


def _sample(raster: Raster) -> Array:
    """Take values from all over the raster, the same ones every time."""
    values = raster.values[:].ravel()
    if values.size > _SAMPLE:
        values = values[np.random.RandomState(0).randint(values.size, size=_SAMPLE)]
    return values[np.isfinite(values)]


def _report_index(solver: FileSolver, wetness_index: Raster) -> Figures:
    values = _sample(wetness_index)
    low, middle, high = np.percentile(values, (2, 50, 98)).tolist() if values.size else (0, 5, 10)
    solver.log.info(
        f"The median index is {middle:.1f}, and 96% of the land lies from {low:.1f} to {high:.1f}."
    )
    if (side := solver.spacing.usual_side) < _FINE_CELL:
        solver.log.info(
            f"On cells of {rounded(side)} m the index follows furrows and ditches, and a rough valley floor can "
            "look dry. For soil moisture, average the DEM to 5 or 10 m first."
        )
    return {"stretch": (low, middle, high)}


def _report_weights(solver: FileSolver, uncut: Terrain, weights: Raster) -> None:
    if weights.valid is not None:
        is_land = solver.unframed(Raster((uncut.status != NO_DATA).reshape(solver.grid.shape)))
        is_missing = np.pad(is_land.values[:] & ~weights.valid[:], solver.options.margin)
        if count := np.count_nonzero(is_missing):
            first = is_missing.argmax()
            solver.log.warn(Finding(Kind.WEIGHTS_MISSING, first, Cure("weights"), cells=count))


def _report_rivers(
    solver: FileSolver, uncut: Terrain, surface: Surface, spread_totals: Array
) -> Figures:
    """Warn as `streams` does, of the rivers that it would draw."""
    flow, one_cell = surface.flow, float(surface.spacing.areas.mean())
    land = np.count_nonzero(flow != NO_DATA)
    ends = np.flatnonzero((flow < 0) & (flow != NO_DATA))
    figures = {
        "one_cell": float(spread_totals[ends].sum()) / land,
        "cell_side": surface.spacing.usual_side,
    }
    if solver.inputs.weights:
        if dry := np.count_nonzero((spread_totals == 0) & (flow != NO_DATA)):
            solver.log.info(
                f"{dry / land:.1%} of the land drains no weight, and gets the index of the driest cell that has one. "
                "For statistics, leave out the cells whose upslope area (AREA) is 0."
            )
        return {**figures, "sum_unit": "m² × weight"}
    least = readable_threshold(land, one_cell, float(spread_totals[ends].max()))
    mouths = ends[(spread_totals[ends] >= least) & (flow[ends] != SINK)]
    report_lost_streams(solver, flow, mouths, spread_totals[mouths])
    report_clipped_basin(solver, uncut, mouths, spread_totals[mouths])
    return {**figures, "sum_unit": "m²"}


def _report_sea_floor(solver: FileSolver, level_terrain: Terrain) -> None:
    cells = np.arange(0, solver.grid.size, solver.grid.size // _SAMPLE | 1)
    cells = cells[level_terrain.status[cells] != NO_DATA]
    report_sea_floor(solver, level_terrain, cells, of_streams=False)


def _without_streams(
    solver: FileSolver, flow: Array, totals: Array, first_stream: Array
) -> tuple[float, float, int]:
    """Return the share of the land that meets no stream, what its largest part drains, and where to."""

    def survey(strip: slice) -> tuple[int, int, float, int]:
        is_land = (own := flow[strip]) != NO_DATA
        is_without = (first_stream[strip] == 0) & is_land
        ends = np.flatnonzero(is_without & (own < 0)).astype(np.int64) + strip.start
        drained = totals[ends]
        largest = (float(drained.max()), int(ends[drained.argmax()])) if ends.size else (-np.inf, 0)
        return np.count_nonzero(is_without), np.count_nonzero(is_land), *largest

    without, land, amounts, mouths = zip(*solver.run.each_strip(solver.grid, survey))
    return sum(without) / sum(land), max(amounts), mouths[np.argmax(amounts)]


def _report_hand(
    solver: FileSolver, flow: Rows, totals: Rows, first_stream: Rows, threshold: float
) -> Figures:
    units, cure = solver.options.units, Cure("threshold")
    share, largest, mouth = _without_streams(solver, *map(as_flat, (flow, totals, first_stream)))
    if 0 < share < 1:
        say = solver.log.warn if share > _MOST_WITHOUT else solver.log.info
        say(Finding(Kind.LAND_WITHOUT_STREAMS, mouth, cure, share=share, largest=largest))
    area = threshold * (float(solver.spacing.areas.mean()) if units is Units.CELLS else units.area)
    if solver.options.threshold is None and area < _SMALLEST_STREAM:
        solver.log.info(Finding(Kind.FURROWS_AS_STREAMS, cure=cure, threshold=threshold))
    return {"THRESHOLD_USED": threshold, "threshold_in_words": solver.words.threshold(threshold)}
