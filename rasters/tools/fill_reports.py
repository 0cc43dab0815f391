"""Where a map that is measured on the fill shows ground that is not there."""

from __future__ import annotations

import numpy as np

from ...core.basics.arrays import Array
from ...core.engine.planner import Cost, step
from ...core.filling.change import gap_to
from ...core.grid.grid import NO_DATA
from ...core.grid.spacing import over_row_areas
from ...core.grid.wording import rounded
from ...core.solver import AnyFlood
from ...core.terrain.tiled import flat_terrain
from ...core.tiles.flat import as_flat
from .tool import Figures, FileDrainage

_DEEP = 1  # m
_MUCH = 0.1  # of the land; mountains on cells of 90 m have 3% in their gorges


@step(Cost(0.1))
def report_deep_fill(drainage: FileDrainage, flood: AnyFlood) -> Figures:
    grid, terrain, metres = drainage.grid, flat_terrain(flood.terrain), drainage.metres_per_height
    filled = as_flat(flood.filled)

    def measure(strip: slice) -> tuple[float, float, float, int]:
        depths = gap_to(filled, terrain, strip)[0] * metres
        land, buried = (
            over_row_areas(mask, drainage.spacing, grid, strip).sum()
            for mask in (terrain.status[strip] != NO_DATA, depths > _DEEP)
        )
        return land, buried, depths.max(), strip.start + int(depths.argmax())

    land, buried, depths, cells = zip(*drainage.run.each_strip(grid, measure))
    if area := sum(buried):
        share, words = area / sum(land), drainage.words
        (drainage.warn if share > _MUCH else drainage.inform)(
            f"{words.area(area)} of depressions, {rounded(100 * share)}% of the land, are filled by more than "
            f"{_DEEP} m, and show as flat, wet ground. The deepest fill is {words.length(max(depths))}, at "
            f"{words.place(cells[np.argmax(depths)])}. If a road or a narrow gorge dams it, {_cure(drainage)}, or "
            "draw a culvert (CULVERTS). If it is a real hollow, keep it as a sink (SINKS or MAX_DEPTH)."
        )
    if terrain.voids is not None and (first := _first_of(terrain.voids, drainage)) is not None:
        drainage.inform(
            f"Filled voids, the first at {drainage.words.place(first)}, are level, so they show as "
            "wet, low ground even on a mountainside. Mask them with the DEM, or interpolate its voids first."
        )
    return {}


def _first_of(mask: Array, drainage: FileDrainage) -> int | None:
    for strip in drainage.run.counted(drainage.run.strips(drainage.grid)):
        if (own := mask[strip]).any():
            return strip.start + int(own.argmax())
    return None


def _cure(drainage: FileDrainage) -> str:
    if not drainage.choices.breach:
        return "breach it (BREACH)"
    return f"raise the longest cut (MAX_LENGTH) from {drainage.words.length(drainage.max_length)}"
