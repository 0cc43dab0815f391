"""The wetness index, and height above drainage."""

from __future__ import annotations

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.engine.planner import Bytes, Cost, step
from ...core.grid.grid import NO_DATA, SINK
from ...core.grid.raster import Raster, Rows
from ...core.grid.wording import rounded
from ...core.options import Options
from ...core.rivers.thresholds import readable_threshold
from ...core.terrain.outlets import Terrain
from ...core.tiles.flat import as_flat
from ...core.wetness.surface import Surface
from ..basics.ground import ground_of
from ..basics.map_wording import MapWording
from ..reading.values import Log
from ..writing.storage import Fidelity, OutputRaster
from .dem_steps import ON_A_DEM
from .fill_reports import report_deep_fill
from .stream_reports import (
    STREAM_REPORTS,
    report_clipped_basin,
    report_lost_streams,
    report_sea_floor,
)
from .surfaces import as_depths
from .tool import Figures, FileDrainage, Inputs, RasterOutput, Tool, begin_with_dem, in_float32

_SAMPLE = 1 << 18  # cells, for a style's stretch
_FINE_CELL, _SMALLEST_STREAM = 3, 1e4  # m, and m²
_MOST_WITHOUT = 0.25  # of the land may drain to no stream, before that is a warning


def _measure(unit: str, dtype: type = np.float32) -> OutputRaster:
    return OutputRaster(np.dtype(dtype), Fidelity.MEASURE, -9999, unit)


def _sample(raster: Raster) -> Array:
    """Take values from all over the raster, the same ones every time."""
    values = raster.values[:].ravel()
    if values.size > _SAMPLE:
        values = values[np.random.RandomState(0).randint(values.size, size=_SAMPLE)]
    return values[np.isfinite(values)]


@step()
def _stretched(drainage: FileDrainage, wetness_index: Raster) -> Figures:
    values = _sample(wetness_index)
    low, middle, high = np.percentile(values, (2, 50, 98)).tolist() if values.size else (0, 5, 10)
    drainage.log.info(
        f"The median index is {middle:.1f}, and 96% of the land lies from {low:.1f} to {high:.1f}."
    )
    if (side := drainage.spacing.usual_side) < _FINE_CELL:
        drainage.log.info(
            f"On cells of {rounded(side)} m the index follows furrows and ditches, and a rough valley floor can "
            "look dry. For soil moisture, average the DEM to 5 or 10 m first."
        )
    return {"stretch": (low, middle, high)}


@step(Cost(0.05, Bytes(2)))
def _weights(drainage: FileDrainage, uncut: Terrain, weights: Raster | None) -> Figures:
    if weights is not None and weights.valid is not None:
        is_land = drainage.unframed(Raster((uncut.status != NO_DATA).reshape(drainage.grid.shape)))
        is_missing = np.pad(is_land.values[:] & ~weights.valid[:], drainage.margin)
        if count := np.count_nonzero(is_missing):
            place = drainage.words.place(is_missing.argmax())
            drainage.warn(
                f"Cells without a weight count as 0. That is {count:,} of them, the first at {place}. "
                "If that is wrong, fill the gaps in Weights (WEIGHTS)."
            )
    return {}


@step(Cost(0.1, Bytes(3)))
def _rivers(
    drainage: FileDrainage, uncut: Terrain, slopes: Surface, spread_totals: Array
) -> Figures:
    """Warn as `streams` does, of the rivers that it would draw."""
    flow, one_cell = slopes.flow, float(slopes.spacing.areas.mean())
    land = np.count_nonzero(flow != NO_DATA)
    ends = np.flatnonzero((flow < 0) & (flow != NO_DATA))
    figures = {
        "one_cell": float(spread_totals[ends].sum()) / land,
        "cell_side": slopes.spacing.usual_side,
    }
    if drainage.inputs.weights:
        if dry := np.count_nonzero((spread_totals == 0) & (flow != NO_DATA)):
            drainage.inform(
                f"{dry / land:.1%} of the land drains no weight, and gets the index of the driest cell that has one. "
                "For statistics, leave out the cells whose upslope area (AREA) is 0."
            )
        return {**figures, "sum_unit": "m² × weight"}
    least = readable_threshold(land, one_cell, float(spread_totals[ends].max()))
    mouths = ends[(spread_totals[ends] >= least) & (flow[ends] != SINK)]
    report_lost_streams(drainage, flow, mouths, spread_totals[mouths])
    report_clipped_basin(drainage, uncut, mouths, spread_totals[mouths])
    return {**figures, "sum_unit": "m²"}


@step(Cost(0.05, Bytes(2)))
def _sea_floor(drainage: FileDrainage, level_terrain: Terrain) -> Figures:
    cells = np.arange(0, drainage.grid.size, drainage.grid.size // _SAMPLE | 1)
    cells = cells[level_terrain.status[cells] != NO_DATA]
    report_sea_floor(drainage, level_terrain, cells, "the ground lies")
    return {}


def _begin_wetness(inputs: Inputs, choices: Options, log: Log) -> Options:
    if choices.spread and choices.exponent != Options.exponent:
        log.warn("The exponent (EXPONENT) has no effect, since only multiple directions use it.")
    return begin_with_dem(inputs, choices, log)


WETNESS = Tool(
    "wetness",
    {
        "OUTPUT": RasterOutput("index", "wetness index", lambda _: _measure("")),
        "AREA": RasterOutput("upslope_area", "upslope area", lambda _: _measure("m²", np.float64)),
        "SPECIFIC_AREA": RasterOutput("specific_area", "specific area", lambda _: _measure("m")),
        "ANGLE": RasterOutput("flow_angles", "flow angles", lambda _: _measure("rad")),
    },
    {
        **ON_A_DEM,
        "index": in_float32("wetness_index"),
        "report": _stretched,
        "report_weights": _weights,
        "report_rivers": _rivers,
        "report_sea_floor": _sea_floor,
        "report_deep_fill": report_deep_fill,
    },
    _begin_wetness,
)


def _begin_hand(inputs: Inputs, choices: Options, log: Log) -> Options:
    choices, layout = begin_with_dem(inputs, choices, log), inputs.band.layout
    area = float(ground_of(layout).spacing.areas.mean()) * layout.size
    whole = (layout.size, area, area / 1e6)[choices.units]
    if choices.threshold is not None and choices.threshold > whole * (1 + 1e-9):
        unit = MapWording.UNITS[choices.units]
        raise PriorityFloodError(
            f"No stream can drain {rounded(choices.threshold)} {unit}, since the whole DEM has "
            f"{rounded(whole)} {unit}. Lower the threshold (THRESHOLD), check its unit (UNITS), or leave it out."
        )
    return choices


def _without_streams(
    drainage: FileDrainage, flow: Array, totals: Array, first_stream: Array
) -> tuple[float, float, int]:
    """Return the share of the land that meets no stream, what its largest part drains, and where to."""

    def survey(strip: slice) -> tuple[int, int, float, int]:
        is_land = (own := flow[strip]) != NO_DATA
        is_without = (first_stream[strip] == 0) & is_land
        ends = np.flatnonzero(is_without & (own < 0)).astype(np.int64) + strip.start
        drained = totals[ends]
        largest = (float(drained.max()), int(ends[drained.argmax()])) if ends.size else (-np.inf, 0)
        return np.count_nonzero(is_without), np.count_nonzero(is_land), *largest

    without, land, amounts, mouths = zip(*drainage.run.each_strip(drainage.grid, survey))
    return sum(without) / sum(land), max(amounts), mouths[np.argmax(amounts)]


@step(Cost(0.05, Bytes(2)))
def _report_hand(
    drainage: FileDrainage, flow: Rows, totals: Rows, first_stream: Rows, threshold: float
) -> Figures:
    words, units = drainage.words, drainage.choices.units
    share, largest, mouth = _without_streams(drainage, *map(as_flat, (flow, totals, first_stream)))
    if 0 < share < 1:
        (drainage.warn if share > _MOST_WITHOUT else drainage.inform)(
            f"{share:.1%} of the land drains to the edge, the sea or a sink without meeting a stream. It is "
            f"NoData, however low it lies. The largest part has {words.amount(largest, units)}, and drains to "
            f"{words.place(mouth)}. A threshold (THRESHOLD) under that gives it a stream."
        )
    area = threshold * (float(drainage.spacing.areas.mean()), 1, 1e6)[units]
    if drainage.choices.threshold is None and area < _SMALLEST_STREAM:
        drainage.inform(
            f"With {words.amount(threshold, units)}, furrows on hillsides count as streams. For the flood plain of "
            "the real ones, raise the threshold (THRESHOLD), to 0.1 km² or so. More land is then NoData."
        )
    return {"THRESHOLD_USED": threshold, "threshold_in_words": words.threshold(threshold, units)}


HAND = Tool(
    "hand",
    {
        "OUTPUT": RasterOutput("heights", "height above drainage", as_depths),
        "DISTANCE": RasterOutput("distances", "distance to drainage", lambda _: _measure("m")),
    },
    {
        **ON_A_DEM,
        **STREAM_REPORTS,
        "heights": in_float32("height_above_drainage"),
        "distances": in_float32("distance_to_drainage"),
        "report": _report_hand,
        "report_deep_fill": report_deep_fill,
    },
    _begin_hand,
    routes=True,
)
