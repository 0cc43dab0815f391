"""From the examined ground to the terrain, with the automatic cures for its holes and its border."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

from ..basics.arrays import Array
from ..basics.findings import Cure, Finding, Kind
from ..engine import costs
from ..engine.planner import Node
from ..filling.flood import flood
from ..filling.tiled_flood import flood_tiles
from ..grid.grid import NO_DATA, SINK
from ..grid.raster import Raster, Rows, as_rows, row_batches
from ..options import Border, Voids
from ..solver import Solver
from ..terrain.gaps import bridged_low
from ..terrain.tiled import TiledTerrain, flat_terrain
from ..terrain.wiring import AnyTerrain, Ground, classified, wire_terrain, with_bridges
from ..tiles.flat import as_flat
from .clipped import clipped_edge
from .holes import (
    INLAND_SEA_METRES,
    Holes,
    Patches,
    new_cell_tiles,
    new_cells,
    patch_holes,
    patch_tiles,
)


class NeedsClosedBorder(Exception):
    """The DEM is clipped to its basin. A closed border needs a larger grid, so the run must start again."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding


class _Patched(NamedTuple):
    ground: Ground
    terrain: AnyTerrain
    holes: Rows | None = None


class TerrainNodes:
    """The terrain before any cut, and a mask of its `holes`, whose ground is made up."""

    def __init__(self, solver: Solver, ground: Node[Ground]) -> None:
        options = solver.options
        if options.voids is Voids.AUTO:
            patched = Node(
                _patched, solver, ground, cost=costs.SEEK_HOLES, repair=costs.PATCH_HOLES
            )
            ground = Node(lambda own: own.ground, patched)
            self.uncut: Node[AnyTerrain] = Node(
                lambda own: own.terrain, patched, cost=costs.TERRAIN
            )
            self.holes: Node[Rows | None] | None = Node(
                lambda own: own.holes, patched, cost=costs.HOLES
            )
        else:
            self.uncut, self.holes = wire_terrain(solver, ground), None
        if options.border is Border.AUTO:
            inputs, repair = (solver, ground, self.uncut), costs.TRY_CLOSED_BORDER
            self.uncut = Node(_if_open, *inputs, cost=costs.JUDGE_BORDER, repair=repair)
        if options.voids is Voids.AUTO or options.border is Border.AUTO:
            solver.messages.hold()  # A run that starts again would repeat them.
            self.uncut = Node(_settled, solver, self.uncut, cost=costs.TERRAIN)

    def without_holes(self, result: Node[Raster]) -> Node[Raster]:
        """Make the holes NoData in a result that would be invented there."""
        return Node(Raster.without, result, self.holes) if self.holes else result

    @property
    def measured(self) -> Node[AnyTerrain]:
        """The terrain against which depths are measured. Its holes are voids, which are left out."""
        return Node(_with_voids, self.uncut, self.holes) if self.holes else self.uncut


def _patched(solver: Solver, ground: Ground) -> _Patched:
    had_data = ground.dem.valid
    if had_data is None or all(had_data[rows].all() for rows in row_batches(solver.grid.shape)):
        return _Patched(ground, classified(solver, ground))
    if ground.seams is not None:
        solver.make_room(costs.PATCH_HOLES, ground.dem)
        for _ in range(2):  # Where seams cross, there is ground on both sides only the second time.
            ground = with_bridges(solver, ground, ground.seams)
    terrain = classified(solver, ground.with_outlets(fill_voids=True))
    if terrain.voids is not None and terrain.counts.voids:
        solver.make_room(costs.PATCH_HOLES, ground.dem)
        ground = ground._replace(dem=_patched_dem(solver, ground, terrain))
        del terrain
        terrain = classified(solver, ground)
    if ground.dem.valid is had_data:
        return _Patched(ground, replace(terrain, voids=None))
    holes = solver.solve(new_cells, new_cell_tiles, had_data, ground.dem.valid)
    return _Patched(ground, replace(terrain, voids=None), holes)


def _patched_dem(solver: Solver, ground: Ground, terrain: AnyTerrain) -> Raster:
    """Each further step costs a fill, and is taken only while some hole may still be an inland sea."""
    depth = INLAND_SEA_METRES / solver.metres_per_height
    voids = as_rows(cast(Rows, terrain.voids), solver.grid.shape)
    bridged = with_bridges(
        solver, ground, voids, partial(bridged_low, solver.grid.connectivity)
    ).dem
    slopes, has_height = as_flat(bridged.values), as_flat(cast(Rows, bridged.valid))
    holes = Holes(flat_terrain(terrain), slopes, has_height, depth)
    dem, patches = solver.solve(patch_holes, patch_tiles, holes)
    if patches.deep:
        del dem
        filled = solver.solve(flood, flood_tiles, replace(terrain, max_depth=None)).filled
        holes = replace(holes, filled=as_flat(filled))
        dem, patches = solver.solve(patch_holes, patch_tiles, holes)
    if patches.deep:
        trial = classified(solver, ground._replace(dem=dem).with_outlets(max_depth=depth))
        bottoms = as_flat(solver.solve(flood, flood_tiles, trial).terrain.status)
        del dem, trial
        holes = replace(holes, bottoms=bottoms)
        dem, patches = solver.solve(patch_holes, patch_tiles, holes)
        depressions = _count(solver, bottoms, SINK) - terrain.counts.sinks
        if patches.are_by_chance(depressions, solver.grid.size - _count(solver, bottoms, NO_DATA)):
            del dem
            holes = replace(holes, has_marked_sinks=False)
            dem, patches = solver.solve(patch_holes, patch_tiles, holes)
    _report(solver, patches)
    return dem


def _count(solver: Solver, status: Array, kind: int) -> int:
    return sum(solver.run.each_strip(solver.grid, lambda strip: int((status[strip] == kind).sum())))


def _report(solver: Solver, patches: Patches) -> None:
    if patches.bridged:
        solver.log.info(Finding(Kind.HOLES_BRIDGED, cells=patches.bridged))
    if patches.level:
        solver.log.info(Finding(Kind.HOLES_LEVELLED, cells=patches.level))
    if patches.sea:
        cure, figures = Cure("voids", Voids.FILL), dict(cells=patches.sea, limit=INLAND_SEA_METRES)
        solver.log.warn(Finding(Kind.INLAND_SEA, patches.first_sea, cure, **figures))


def _if_open(solver: Solver, ground: Ground, terrain: AnyTerrain) -> AnyTerrain:
    if edge := clipped_edge(solver, ground, terrain):
        shares = dict(beside=edge.beside_nodata / edge.cells, drowned=edge.drowned / edge.cells)
        raise NeedsClosedBorder(Finding(Kind.BORDER_CLOSED, None, None, **shares))
    return terrain


def _settled(solver: Solver, terrain: AnyTerrain) -> AnyTerrain:
    solver.messages.release()
    return terrain


def _with_voids(terrain: AnyTerrain, holes: Rows | None) -> AnyTerrain:
    if holes is None:
        return terrain
    if isinstance(terrain, TiledTerrain):
        return replace(terrain, voids=holes, has_level_voids=True)  # type: ignore[arg-type]
    return replace(terrain, voids=cast(Array, holes).ravel())
