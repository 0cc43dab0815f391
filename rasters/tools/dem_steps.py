"""The steps of every tool that takes a DEM: reading it and its sinks, and saying where water leaves."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.grid import LEAVES, NO_DATA
from ...core.basics.raster import Raster, Rows, as_rows, row_batches
from ...core.engine.steps import Bytes, Cost, Step, step
from ...core.recipe import AnyFlood, AnyTerrain, Drainage
from ...core.terrain.border import beside
from ...core.tiles.runtime.tiling import Tiling
from ..basics.shapes import cells_under
from ..judging.elevations import judge_dem
from .tool import READING, Figures, FileDrainage

_RIVER_CELLS, _RIVER_SHARE = 300, 0.05  # A river has either.


@step(READING)
def dem(drainage: FileDrainage) -> Raster:
    judge_dem(survey := drainage.read(drainage.band), drainage.choices)
    return survey.blocks.raster


@step(Cost(0.01))
def sinks(drainage: FileDrainage) -> Rows | None:
    shapes = [each.wkb for each in drainage.inputs.sinks or () if each.wkb]
    layout = drainage.band.layout
    return cells_under(shapes, layout, drainage.tiles, drainage.run) if shapes else None


@step(Cost(0.09, Bytes(11), kept=Bytes(1), tile=Bytes(24), scratch=Bytes(10)))
def sinks_with_mask(drainage: FileDrainage) -> Rows | None:
    drawn = sinks.compute(drainage)
    if (band := drainage.inputs.sink_mask) is None:
        return drawn
    (survey := drainage.read(band)).remove_markers(of_ground=False)

    def is_sink(rows: slice) -> Array:
        values, valid = survey.blocks.raster.read(rows)
        marked = (values != 0) & (True if valid is None else valid)
        return marked if drawn is None else marked | drawn[rows]  # type: ignore[no-any-return]

    if drainage.tiles is None:
        return is_sink(slice(None))
    bands = Tiling.of_rows(band.layout.shape)
    cells = drainage.tiles.scratch(bool, bands)
    for number in drainage.run.counted(range(bands.count)):
        cells.write(number, is_sink(bands.box(number).rows))
    return cells


@step()
def report_outlets(drainage: FileDrainage, uncut: AnyTerrain) -> Figures:
    counts, log, inputs = uncut.counts, drainage.log, drainage.inputs
    if drainage.choices.sea_level is not None:
        log.info(f"{counts.sea:,} cells are sea.")
    if counts.voids:
        log.info(f"{counts.voids:,} NoData cells lie in voids, and are filled.")
    if counts.sinks:
        log.info(f"{counts.sinks:,} cells are kept as sinks.")
    elif inputs.sinks is not None:
        log.warn("None of the sinks lies on the DEM's land. Check their CRS.")
    elif inputs.sink_mask:
        log.warn(f"{inputs.sink_mask.name} keeps no sink: on the DEM's land it is all 0 or NoData.")
    if uncut.border and (mouths := uncut.border.mouths).size:
        _report_mouths(drainage, mouths)
    return {}


def _report_mouths(drainage: FileDrainage, mouths: Array) -> None:
    places = "; ".join(map(drainage.words.place, mouths[:3])) + " and others" * (mouths.size > 3)
    pieces = "1 piece of land" if mouths.size == 1 else f"{mouths.size:,} pieces of land"
    if drainage.choices.outlets.border == "lowest":
        drainage.log.info(f"Water leaves {pieces} at the lowest edge cell: {places}.")
    else:
        drainage.log.warn(
            f"There is no sink and no sea on {pieces}, so water leaves at the lowest edge cell: "
            f"{places}. Set the sinks or the sea level, or choose BORDER 1."
        )


def _report_holes(drainage: FileDrainage, terrain: AnyTerrain, flow: Rows) -> Figures:
    """Warn if enclosed NoData takes a river that the closed border was meant to keep."""
    if not terrain.border or not terrain.border.has_holes:
        return {}
    shape, counts = drainage.grid.shape, Drainage.counts.compute(drainage, flow)
    flow, counts, valid = (
        as_rows(each, shape) for each in (flow, counts, cast(Rows, terrain.valid))
    )
    land, lost, largest = 0, 0, (0, 0)
    for rows in drainage.run.counted(list(row_batches(shape))):
        wider = slice(max(rows.start - 1, 0), rows.stop + 1)
        own, first = flow[wider], wider.start * shape[1]
        is_coast = beside(valid[wider] & (own == NO_DATA), drainage.grid.connectivity)
        cells = np.flatnonzero((own < LEAVES + 8) & ~is_coast) + first
        cells = cells[(cells >= rows.start * shape[1]) & (cells < rows.stop * shape[1])]
        cells = np.setdiff1d(cells, terrain.border.mouths)
        taken = counts[wider].ravel()[cells - first]
        land, lost = land + np.count_nonzero(flow[rows] != NO_DATA), lost + int(taken.sum())
        if cells.size and taken.max() > largest[0]:
            largest = taken.max(), cells[taken.argmax()]
    if largest[0] >= min(_RIVER_CELLS, _RIVER_SHARE * land):
        drainage.log.warn(
            f"The border is closed, but {lost / land:.1%} of the land drains into enclosed NoData. The "
            f"largest river, of {largest[0]:,} cells, ends at {drainage.words.place(largest[1])}. If "
            "that is only missing data, set Voids (VOIDS) to fill it."
        )
    return {}


def _report_holes_without_flow(drainage: FileDrainage, flood: AnyFlood) -> Figures:
    if not flood.terrain.border or not flood.terrain.border.has_holes:
        return {}
    return _report_holes(drainage, flood.terrain, Drainage.steepest_flow.compute(drainage, flood))


def report_holes(routes: bool) -> Step[Figures]:
    if routes:
        return Step(_report_holes, Drainage.counts.cost._replace(effort=0.3))
    return Step(_report_holes_without_flow, Drainage.steepest_flow.cost._replace(effort=0.3))


ON_A_DEM = {"dem": dem, "sinks": sinks, "report_outlets": report_outlets}
