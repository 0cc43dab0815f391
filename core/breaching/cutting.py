"""The cut surface: walls first, then culverts, mapped rivers, and each pit's own way out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct
from ..basics.grid import NO_DATA, SINK
from ..basics.wording import Wording
from ..conditioning.epsilon import floor_of, surface_type
from ..conditioning.filling import flood
from ..engine.run import Run
from ..terrain.outlets import Terrain
from ..terrain.pits import find_pits
from .banks import beds_under_banks, cuts_through_banks
from .channels import Channels
from .choosing import chosen_cuts
from .culverts import Culverts
from .cuts import Cuts
from .drawn import Drawing, Warn, cells_of_lines, is_tip, report_unused
from .search import ROUGHNESS, from_pits, site_of, usual_reach


class Limits(NamedTuple):
    """All but the last are in metres."""

    reach: float  # 0 if only the user's lines are cut
    deepest: float | None
    wall_height: float
    metres_per_height: float


@dataclass(frozen=True)
class CutTerrain:
    terrain: Terrain  # Its voids are level, and its deep pits are kept.
    cuts: Cuts
    crests: Array  # the cells of walls that are not cut
    wall_ids: Array  # of each of those
    rivers: Array  # the cells of the mapped ones


def cut_terrain(
    terrain: Terrain, drawing: Drawing, limits: Limits, words: Wording, warn: Warn, run: Run
) -> CutTerrain:
    if terrain.voids is not None or terrain.max_depth is not None:
        with run.stage(0.1):
            terrain = flood(terrain, run).levelled()
    heights, floors, parts = terrain.elevation, None, []
    has_rivers = bool(drawing.rivers) or drawing.lakes is not None
    if drawing.walls or has_rivers:
        heights = floor_of(heights, terrain, surface_type(terrain, "auto", run))
        floors = np.full(heights.size, -np.inf, heights.dtype)
    terrain = replace(terrain, elevation=heights.copy())
    reach, unit = max(limits.reach, usual_reach(terrain.spacing)), limits.metres_per_height

    walls, owners = cells_of_lines(drawing.walls, terrain)
    report_unused("Wall", drawing.walls, owners, warn)
    walls, first = np.unique(walls, return_index=True)
    is_raised = terrain.status[walls] != SINK
    walls, ids = (
        walls[is_raised],
        np.array([line.id for line in drawing.walls], object)[owners[first[is_raised]]],
    )
    if floors is not None:
        terrain.elevation[walls] += limits.wall_height / unit
        floors[walls] = np.inf
    crests = terrain.elevation[walls]
    if drawing.culverts:
        with run.stage(0.25):
            parts.append(
                Culverts(terrain, floors, reach, ROUGHNESS / unit, words, warn).cuts(
                    drawing.culverts, run
                )
            )
        parts[-1].lower(terrain.elevation)
    is_whole, cells = terrain.elevation[walls] == crests, walls[:0]
    if has_rivers and floors is not None:
        cells, tips = _river_cells(terrain, drawing, warn)
        if (cells := np.setdiff1d(cells, walls[is_whole])).size:
            with run.stage(0.35):
                terrain, floors, onward = Channels(terrain, floors, reach, unit).dug(
                    cells, tips, run
                )
            parts.append(onward)
            onward.lower(terrain.elevation)
    if limits.reach:
        parts.append(_ways_out(terrain, floors, limits, run))
        parts[-1].lower(terrain.elevation)
    return CutTerrain(terrain, Cuts.joined(parts), walls[is_whole], ids[is_whole], cells)


def _river_cells(terrain: Terrain, drawing: Drawing, warn: Warn) -> tuple[Array, Array]:
    """Also returns the cells at the lines' ends."""
    cells, owners = cells_of_lines(drawing.rivers, terrain)
    report_unused("River", drawing.rivers, owners, warn)
    tips = cells[is_tip(owners)]
    if drawing.lakes is not None:
        cells = np.append(cells, np.flatnonzero(drawing.lakes & (terrain.status != NO_DATA)))
    return distinct(cells), tips


def _ways_out(terrain: Terrain, floors: Array | None, limits: Limits, run: Run) -> Cuts:
    with run.stage(0.15):
        filled = flood(terrain, run).filled
    with run.stage(0.1):
        pits = find_pits(terrain, run)
    with run.stage(0.05):
        beds = beds_under_banks(terrain, limits.metres_per_height, run)
    site = site_of(terrain, pits, limits.reach, floors, beds)
    deepest = math.inf if limits.deepest is None else limits.deepest / limits.metres_per_height
    starts = from_pits(site, pits.rims, deepest)
    with run.stage(0.65):
        cheapest = chosen_cuts(site, starts, filled, terrain.spacing, run)[0]
    with run.stage(0.05):
        return Cuts.joined([cheapest, cuts_through_banks(site, starts, filled, run)])
