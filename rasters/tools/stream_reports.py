"""Where a map of streams, or one that is measured on the fill, may mislead."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.findings import Cure, Finding, Kind
from ...core.breaching.wiring import longest_cut
from ...core.catchment.snapping import Snapped
from ...core.drainage import Drainage
from ...core.engine import costs
from ...core.engine.planner import Node
from ...core.filling.change import height_above_dem
from ...core.filling.wiring import AnyFlood
from ...core.grid.grid import LEAVES, NO_DATA, SINK
from ...core.grid.raster import Rows
from ...core.grid.regions import Regions
from ...core.grid.spacing import area_weighted_row_sums
from ...core.options import Border, Voids
from ...core.rivers.reaches import Network
from ...core.rivers.rivers import Rivers
from ...core.rivers.tiled_reaches import in_enclosed_gaps
from ...core.rivers.wiring import StreamNodes
from ...core.terrain.seas import DEEP_SEA
from ...core.terrain.tiled import flat_terrain
from ...core.terrain.wiring import AnyTerrain
from ...core.tiles.flat import as_flat
from ...core.tiles.scratch import ScratchRaster
from ..reading.features import Shape
from .tool import FileSolver

_DEEPEST_LAND = -30  # metres; no polder is lower
_SHARE_AT_SEA, _SHARE_ON_WATER = 0.1, 0.02
_ROUND_A_GAUGE = 32  # cells each way
_LEVEL_STEPS = (1, 2, 4, 8)  # cells east, and south
# A DEM that is clipped to its basin has wide margins, and one river takes most of it, or nearly all.
_MARGINS, _MOST, _NEARLY_ALL = 0.2, 0.5, 0.95
_DEEP = 1  # m
_MUCH = 0.1  # of the land; mountains on cells of 90 m have 3% in their gorges


def wire_stream_reports(
    solver: FileSolver, drainage: Drainage, streams: StreamNodes
) -> list[Node[None]]:
    network, areas = streams.network, streams.areas
    return [
        Node(_lost_streams, solver, network, streams.flow, areas, cost=costs.CHECK),
        Node(_sea_floor, solver, network, drainage.level_terrain, cost=costs.CHECK),
        Node(_clipped_basin, solver, network, areas, drainage.uncut, cost=costs.CHECK),
    ]


def report_early_exits(
    solver: FileSolver, rivers: Rivers, flow: Rows, uncut: AnyTerrain, least: float
) -> None:
    """Warn of rivers that leave at a hole or a clipped border, and drain `least` or more."""
    mouths = rivers.edge[rivers.flow[rivers.edge] < 0]
    mouths = mouths[rivers.drained[mouths] >= least]
    report_lost_streams(solver, flow, mouths, rivers.drained[mouths])
    report_clipped_basin(solver, uncut, mouths, rivers.drained[mouths])


def _lost_streams(solver: FileSolver, network: Network, flow: Rows, reach_areas: Array) -> None:
    is_last = network.below < 0
    report_lost_streams(solver, flow, network.last_cells[is_last], reach_areas[is_last])


def _sea_floor(solver: FileSolver, network: Network, level_terrain: AnyTerrain) -> None:
    report_sea_floor(solver, level_terrain, network.cells, of_streams=True)


def _clipped_basin(
    solver: FileSolver, network: Network, reach_areas: Array, uncut: AnyTerrain
) -> None:
    report_clipped_basin(solver, uncut, network.last_cells[:1], reach_areas[:1])


def report_lost_streams(solver: FileSolver, flow: Rows, mouths: Array, areas: Array) -> None:
    """`mouths` are the cells at which streams end. A closed border has a warning of its own."""
    grid, ways_out = solver.grid, as_flat(flow)[mouths]
    is_inland = ~grid.steps_off(mouths).any(axis=0) & (ways_out != SINK)
    if solver.options.voids is not Voids.OUTLETS or solver.options.margin or not is_inland.any():
        return
    mouths, areas = mouths[is_inland], areas[is_inland]
    beyond = mouths + grid.all_offsets[ways_out[is_inland] - LEAVES]
    is_lost = _in_enclosed_gaps(solver, flow, beyond)
    if is_lost.any():
        areas, count = areas * is_lost, np.count_nonzero(is_lost)
        mouth, cure = mouths[areas.argmax()], Cure("voids", Voids.FILL)
        solver.log.warn(Finding(Kind.STREAMS_LOST, mouth, cure, count=count, area=areas.max()))


def _in_enclosed_gaps(solver: FileSolver, flow: Rows, cells: Array) -> Array:
    grid = solver.grid
    if solver.tiles:
        return in_enclosed_gaps(grid, cast(ScratchRaster, flow), cells, solver.tiles)
    gaps = Regions.of((as_flat(flow) == NO_DATA).reshape(grid.shape), grid.connectivity)
    return ~gaps.on_edge().take(gaps.at(cells))


def report_sea_floor(
    solver: FileSolver, terrain: AnyTerrain, cells: Array, of_streams: bool, gauge: str = ""
) -> bool:
    """Warn of a sea that is too shallow to be told from low land, if it holds many of these cells.

    Returns whether they look like one.
    """
    elevation, status = as_flat(terrain.elevation), as_flat(terrain.status)

    def has_land_above_0(strip: slice) -> bool:
        return bool(((elevation[strip] > 0) & (status[strip] != NO_DATA)).any())

    heights = elevation[cells] * solver.metres_per_height
    if not (solver.is_on_earth and (heights < 0).any()):
        return False
    if heights.min() < DEEP_SEA and not solver.options.find_sea:
        return True  # That has a warning of its own.
    share = np.count_nonzero(heights < _DEEPEST_LAND) / heights.size
    if share > _SHARE_AT_SEA:
        kind, cell = Kind.SEA_FLOOR, cells[heights.argmin()]
        figures = dict(limit=_DEEPEST_LAND, lowest=heights.min())
    else:
        level = _on_level_ground(solver, elevation, cells[heights < 0])
        if (share := level.size / heights.size) <= _SHARE_ON_WATER:
            return False
        kind, cell = (
            Kind.LEVEL_SEA,
            level[np.argsort(elevation[level], kind="stable")[level.size // 2]],
        )
        figures = dict(height=elevation[np.array([cell])].item())
    if not terrain.counts.sea and any(solver.run.each_strip(solver.grid, has_land_above_0)):
        cure = Cure("sea_level", 0)
        subject = dict(of_streams=of_streams, of_gauge=bool(gauge), gauge=gauge)
        solver.log.warn(Finding(kind, cell, cure, share=share, **subject, **figures))
    return True


def report_gauges_at_sea(
    solver: FileSolver, uncut: AnyTerrain, gauges: Sequence[tuple[Shape, Snapped]]
) -> None:
    """Judge the ground round each gauge below 0. One cell proves nothing, and one warning will do."""
    terrain, grid = flat_terrain(uncut), solver.grid

    def on_ground(cells: Array) -> Array:
        cells = cells[terrain.status[cells] != NO_DATA]
        return cells if terrain.voids is None else cells[~terrain.voids[cells]]

    for shape, snap in gauges:
        own = on_ground(snap.cells)
        for cell in own[terrain.elevation[own] < 0][:1].tolist():
            rows, columns = (
                np.arange(
                    max(at - _ROUND_A_GAUGE, 0), min(at + _ROUND_A_GAUGE + 1, size), dtype="i8"
                )
                for at, size in zip(divmod(cell, grid.columns), grid.shape)
            )
            cells = on_ground(np.add.outer(rows * grid.columns, columns).ravel())
            if report_sea_floor(solver, uncut, cells, of_streams=False, gauge=shape.name):
                return


def _on_level_ground(solver: FileSolver, elevation: Array, cells: Array) -> Array:
    """Keep the cells from which the ground runs on at exactly one height, as only water does."""
    for step in np.outer(_LEVEL_STEPS, [1, solver.grid.columns]).ravel().tolist():
        cells = cells[cells < solver.grid.size - step]
        cells = cells[elevation[cells] == elevation[cells + step]]
    return cells


def report_clipped_basin(
    solver: FileSolver, uncut: AnyTerrain, mouths: Array, areas: Array
) -> None:
    grid, status = solver.grid, as_flat(uncut.status)
    if solver.options.border is not Border.OPEN or uncut.valid is None or not mouths.size:
        return
    if grid.size - uncut.counts.gaps >= (1 - _MARGINS) * grid.size:
        return

    def land_by_row(strip: slice) -> Array:
        return area_weighted_row_sums(status[strip] != NO_DATA, solver.spacing, grid, strip)

    share = areas.max() / np.concatenate(solver.run.each_strip(grid, land_by_row)).sum()
    mouth = mouths[areas.argmax()]
    if _MOST < share < _NEARLY_ALL and status[mouth] != SINK:
        cure = Cure("border", Border.LOWEST)
        solver.log.warn(Finding(Kind.CLIPPED_BASIN, mouth, cure, share=share))


def report_deep_fill(solver: FileSolver, flood: AnyFlood, of_wetness: bool) -> None:
    grid, terrain, metres = solver.grid, flat_terrain(flood.terrain), solver.metres_per_height
    filled = as_flat(flood.filled)

    def measure(strip: slice) -> tuple[float, float, float, int]:
        depths = height_above_dem(filled, terrain, strip)[0] * metres
        land, buried = (
            area_weighted_row_sums(mask, solver.spacing, grid, strip).sum()
            for mask in (terrain.status[strip] != NO_DATA, depths > _DEEP)
        )
        return land, buried, depths.max(), strip.start + int(depths.argmax())

    land, buried, depths, cells = zip(*solver.run.each_strip(grid, measure))
    if area := sum(buried):
        share, longest = area / sum(land), longest_cut(solver)
        cure = Cure("max_length") if solver.options.breach else Cure("breach", True)
        figures = dict(
            area=area, percent=100 * share, limit=_DEEP, depth=max(depths), of_wetness=of_wetness
        )
        say = solver.log.warn if share > _MUCH else solver.log.info
        say(Finding(Kind.DEEP_FILL, cells[np.argmax(depths)], cure, max_length=longest, **figures))
    if terrain.voids is not None and (first := _first_of(terrain.voids, solver)) is not None:
        solver.log.info(Finding(Kind.LEVEL_VOIDS, first, of_wetness=of_wetness))


def _first_of(mask: Array, solver: FileSolver) -> int | None:
    for strip in solver.run.counted(solver.run.strips(solver.grid)):
        if (own := mask[strip]).any():
            return strip.start + int(own.argmax())
    return None
