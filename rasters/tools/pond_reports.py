"""Where a map of ponds may mislead."""

from __future__ import annotations

import re

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.breaching.drawn import Drawing, cells_of_lines, is_tip, named
from ...core.engine.planner import Bytes, Cost, step
from ...core.filling.flood import flood
from ...core.grid.grid import NO_DATA
from ...core.grid.raster import Raster
from ...core.grid.regions import Regions
from ...core.terrain.border import beside
from ...core.terrain.outlets import Terrain
from ..reading.metadata import recorded
from ..reading.source import Band
from ..reading.values import Log
from .tool import Figures, FileDrainage

_LEFT_METRES = 0.25  # Less is a puddle in the pond's bed.
_MOST_WARNINGS = 5
_MILLIMETRES = r"|mm.*|millimet.*|(kg|l)/?m.*2"


def check_rain_header(band: Band, log: Log) -> None:
    if content := recorded(band, "OUTPUT"):
        raise PriorityFloodError(
            f"{band.name} holds {content}, and is no raster of a storm's rain."
        )
    if not re.fullmatch(_MILLIMETRES, re.sub(r"[\s.*]", "", band.unit.lower()).replace("²", "2")):
        log.warn(
            f"{band.name} gives its unit as {band.unit}, but is read as mm. "
            "Unless it is in mm, convert it with the raster calculator."
        )


@step(Cost(0.1, Bytes(4)))
def _holes(drainage: FileDrainage, uncut: Terrain, water_depth: Raster) -> Figures:
    grid, words = drainage.grid, drainage.words
    if uncut.voids is not None:
        by_water = beside(water_depth.values[:] > 0, grid.connectivity).ravel() & uncut.voids
        if by_water.any():
            gaps = Regions.of(uncut.voids.reshape(grid.shape), grid.connectivity)
            count, cell = _size_and_largest(gaps, gaps.holding(np.flatnonzero(by_water)))
            drainage.warn(
                f"Filled voids of {count:,} cells lie in ponds, the largest at {words.place(cell)}. They stand as "
                "dry ground at the spill level, so the water round them is too deep, and none is shown in them. "
                "Interpolate their beds first, with Fill nodata."
            )
    elif uncut.valid is not None and not drainage.choices.voids and not drainage.choices.border:
        gaps = Regions.of((uncut.status == NO_DATA).reshape(grid.shape), grid.connectivity)
        if (is_hole := ~gaps.on_edge()).any():
            count, cell = _size_and_largest(gaps, is_hole)
            drainage.warn(
                f"Enclosed NoData of {count:,} cells swallows the water that reaches it, so ponds there and below "
                f"may be missing. The largest hole is at {words.place(cell)}. If that is only missing data, "
                "interpolate it first, with Fill nodata, or set Voids (VOIDS)."
            )
    return {}


def _size_and_largest(gaps: Regions, is_chosen: Array) -> tuple[int, int]:
    """Count the cells of the chosen regions, and give the first cell of the largest."""
    sizes = np.bincount(gaps.region, gaps.lengths) * is_chosen
    return int(sizes.sum()), gaps.first_cells()[sizes.argmax()]


@step(Cost(0.3, Bytes(14, 2)))
def _culverts(
    drainage: FileDrainage, drawing: Drawing, uncut: Terrain, water_depth: Raster
) -> Figures:
    """A culvert is cut as low as the pit at its inlet, which need not be the deepest of its pond."""
    cells, owners = cells_of_lines(drawing.culverts, uncut)
    if not cells.size:
        return {}
    grid, filled = drainage.grid, flood(uncut, drainage.run).filled
    with np.errstate(invalid="ignore"):
        ponds = Regions.of((filled > uncut.elevation).reshape(grid.shape), grid.connectivity)
        deep = np.flatnonzero(water_depth.values[:] >= _LEFT_METRES / drainage.metres_per_height)
    depths, pond_of = water_depth.values[:].ravel()[deep], ponds.at(deep)
    ends = np.flatnonzero(is_tip(owners))
    ends = ends[np.lexsort((-filled[cells[ends]].astype(float), owners[ends]))]
    inlets = ends[np.unique(owners[ends], return_index=True)[1]]
    behind = ponds.at(cells[inlets])
    undrained = np.intersect1d(behind[behind >= 0], pond_of)
    for pond in undrained[:_MOST_WARNINGS].tolist():
        ids = [drawing.culverts[n].id for n in owners[inlets[behind == pond]].tolist()]
        at = (depths * (pond_of == pond)).argmax()
        drainage.warn(
            f"{named('Culvert', list(dict.fromkeys(ids)))} in a pond that still holds "
            f"{depths[at] * drainage.metres_per_height:.2f} m of water, at {drainage.words.place(deep[at])}. "
            "A culvert is cut only as low as the pit at its inlet. If it drains that place too, draw it from there."
        )
    if undrained.size > _MOST_WARNINGS:
        drainage.warn(f"So do {undrained.size - _MOST_WARNINGS:,} more ponds behind culverts.")
    return {}


POND_REPORTS = {"report_holes_in_ponds": _holes, "report_culverts": _culverts}
