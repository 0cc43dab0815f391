"""Where a user's lines do not do what they were meant to."""

from collections.abc import Sequence

import numpy as np

from ..basics.arrays import Array
from ..basics.findings import Cure, Finding, Kind
from ..basics.log import Say
from ..terrain.outlets import Terrain
from ..terrain.paths import each_path
from .cutting import CutTerrain
from .drawn import Line, cells_of_lines

_BURIED_METRES = 1.0
_CROSSING_CELLS = 3  # A river that lies under more of a line follows it.


def report_buried_rivers(
    cut: CutTerrain, filled: Array, metres_per_height: float, warn: Say
) -> None:
    depths = np.subtract(filled[cut.rivers], cut.terrain.elevation[cut.rivers], dtype=float)
    depths *= metres_per_height
    if count := np.count_nonzero(depths > _BURIED_METRES):
        cell, cure = cut.rivers[depths.argmax()], Cure("max_length")
        warn(Finding(Kind.RIVERS_BURIED, cell, cure, depth=depths.max(), cells=count))


def report_crossed_culverts(
    lines: Sequence[Line], terrain: Terrain, drained: Array, least: float, warn: Say
) -> None:
    """Warn of each culvert whose middle is crossed by a river that drains `least` or more."""
    for line, cells in zip(lines, each_path(*cells_of_lines(lines, terrain), len(lines))):
        areas = drained[cells]
        if (area := areas.max(initial=0)) < least:
            continue
        met = np.flatnonzero(areas > area / 2)
        if met.size <= _CROSSING_CELLS <= min(met[0], cells.size - 1 - met[-1]):
            warn(Finding(Kind.CULVERT_CROSSED, cells[areas.argmax()], id=line.id, area=area))


def report_overtopped_walls(cut: CutTerrain, filled: Array, warn: Say) -> None:
    """Warn of each wall whose crest is the way out of a pond."""
    terrain, crests, heights = cut.terrain, cut.crests, cut.terrain.elevation
    around = np.clip(crests + terrain.grid.offsets[:, np.newaxis], 0, heights.size - 1)
    is_pond = (filled[around] >= heights[crests]) & (heights[around] < heights[crests])
    is_pond &= ~terrain.steps_off(crests) & ~np.isin(around, crests)
    spills = np.flatnonzero(is_pond.any(axis=0) & (filled[crests] == heights[crests]))
    for name, cell in dict(zip(cut.wall_ids[spills[::-1]], crests[spills[::-1]])).items():
        warn(Finding(Kind.WALL_OVERTOPPED, cell, Cure("culverts"), id=name, height=heights[cell]))
