"""The steps of every tool that takes a DEM: reading it and its sinks, and saying where water leaves."""

from __future__ import annotations

from ...core.basics.arrays import Array
from ...core.engine.planner import Bytes, Cost, step
from ...core.grid.raster import Raster, Rows
from ...core.solver import AnyTerrain
from ...core.tiles.tiling import Tiling
from ..basics.shapes import cells_under
from ..checks.elevations import check_dem
from .tool import READING, Figures, FileDrainage


@step(READING)
def dem(drainage: FileDrainage) -> Raster:
    check_dem(survey := drainage.read(drainage.band), drainage.choices)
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
        log.info(
            f"{counts.sinks:,} cells are kept as sinks."
            if counts.sinks > 1
            else "1 cell is kept as a sink."
        )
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
            f"{places}. Set the sinks or the sea level, or choose the lowest edge cell (BORDER 1)."
        )


ON_A_DEM = {"dem": dem, "sinks": sinks, "report_outlets": report_outlets}
