"""The cut surface: walls first, then culverts, mapped rivers, roads, and each pit's own way out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Array, distinct
from ..basics.findings import Cure, Finding, Kind
from ..basics.log import Say
from ..engine.run import Run
from ..filling.flood import flood
from ..grid.grid import SINK
from ..terrain.outlets import Terrain
from ..terrain.pits import find_pits
from .channels import Channels
from .choosing import chosen_cuts
from .culverts import Culverts
from .cuts import Cuts
from .drawn import Drawing, cells_of_lines, is_tip, report_unused
from .excavation import Excavation
from .roads import Roads
from .scours import WithoutScours
from .search import Limits, site_of, usual_cut_length

_BURIED_METRES = 1.0


@dataclass(frozen=True)
class CutTerrain:
    terrain: Terrain  # Its voids are level, and its deep pits are kept.
    cuts: Cuts
    crests: Array  # the cells of walls that are not cut
    wall_ids: Array  # the wall of each of those cells
    rivers: Array  # the cells of mapped rivers


def cut_terrain(
    terrain: Terrain, drawing: Drawing, limits: Limits, warn: Say, run: Run
) -> CutTerrain:
    if terrain.voids is not None or terrain.max_depth is not None:
        terrain = flood(terrain, run).levelled()
    excavation = Excavation.of(terrain, drawing.has_floors, run)
    del terrain
    cut = cut_drawing(excavation, drawing, limits, warn)
    if not limits.max_length:
        return cut
    breaches = _breach_pits(cut.terrain, excavation.floors, limits, run)
    excavation.lower(breaches)
    return replace(cut, cuts=Cuts.joined([cut.cuts, breaches]))


def cut_drawing(excavation: Excavation, drawing: Drawing, limits: Limits, warn: Say) -> CutTerrain:
    terrain, floors, run = excavation.terrain, excavation.floors, excavation.run
    parts = []
    max_length = max(limits.max_length, usual_cut_length(terrain.spacing))
    unit = limits.metres_per_height

    walls, owners = cells_of_lines(drawing.walls, terrain)
    report_unused("Wall", drawing.walls, owners, warn)
    excavation.require_room(walls.size, "walls")
    walls, first = np.unique(walls, return_index=True)
    is_raised = terrain.status[walls] != SINK
    walls = walls[is_raised]
    ids = np.array([line.id for line in drawing.walls], object)[owners[first[is_raised]]]
    if floors is not None:
        terrain.elevation[walls] += limits.wall_height / unit
        floors[walls] = np.inf
    crests = terrain.elevation[walls]
    if drawing.culverts:
        culverts = Culverts(excavation, max_length, unit, warn)
        parts.append(culverts.cuts(drawing.culverts, run))
        excavation.lower(parts[-1])
    is_uncut = terrain.elevation[walls] == crests
    cells = walls[:0]
    if drawing.has_rivers:
        cells, tips = _river_cells(excavation, drawing, warn)
        if (cells := np.setdiff1d(cells, walls[is_uncut])).size:
            parts.append(Channels(excavation, max_length, unit).dig(cells, tips, run))
            excavation.lower(parts[-1])
    if drawing.roads:
        roads = Roads(excavation, limits.deepest_in_heights, unit)
        parts.append(roads.cut(drawing.roads, np.append(Cuts.joined(parts).cells, cells), warn))
    return CutTerrain(terrain, Cuts.joined(parts), walls[is_uncut], ids[is_uncut], cells)


def _river_cells(excavation: Excavation, drawing: Drawing, warn: Say) -> tuple[Array, Array]:
    """Return the cells of the mapped rivers and lakes, and the cells at the lines' ends."""
    cells, owners = cells_of_lines(drawing.rivers, excavation.terrain)
    report_unused("River", drawing.rivers, owners, warn)
    tips = cells[is_tip(owners)]
    if drawing.lakes is not None:
        cells = np.append(cells, excavation.land_under(drawing.lakes))
    return distinct(cells), tips


def _breach_pits(terrain: Terrain, floors: Array | None, limits: Limits, run: Run) -> Cuts:
    filled = flood(terrain, run).filled
    with WithoutScours(terrain, limits).in_place(run):
        pits = find_pits(terrain, run)
        site = site_of(terrain, pits, limits.max_length, floors)
        return chosen_cuts(terrain, site, pits.shores, filled, limits, run)[0]


def report_buried_rivers(
    cut: CutTerrain, filled: Array, metres_per_height: float, warn: Say
) -> None:
    depths = np.subtract(filled[cut.rivers], cut.terrain.elevation[cut.rivers], dtype=float)
    depths *= metres_per_height
    if count := np.count_nonzero(depths > _BURIED_METRES):
        cell = cut.rivers[depths.argmax()]
        cure = Cure("max_length")
        warn(Finding(Kind.RIVERS_BURIED, cell, cure, depth=depths.max(), cells=count))


def report_overtopped_walls(cut: CutTerrain, filled: Array, warn: Say) -> None:
    """Warn of each wall whose crest is the way out of a pond."""
    terrain, crests, heights = cut.terrain, cut.crests, cut.terrain.elevation
    around = np.clip(crests + terrain.grid.offsets[:, np.newaxis], 0, heights.size - 1)
    is_pond = (filled[around] >= heights[crests]) & (heights[around] < heights[crests])
    is_pond &= ~terrain.steps_off(crests) & ~np.isin(around, crests)
    spills = np.flatnonzero(is_pond.any(axis=0) & (filled[crests] == heights[crests]))
    for name, cell in dict(zip(cut.wall_ids[spills[::-1]], crests[spills[::-1]])).items():
        warn(Finding(Kind.WALL_OVERTOPPED, cell, Cure("culverts"), id=name, height=heights[cell]))
