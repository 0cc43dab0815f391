"""Flow directions by steepest descent on the filled surface, the D8 of ArcGIS and TauDEM.

Flats drain towards lower and away from higher ground, after Barnes, Lehman and Mulla
(doi:10.1016/j.cageo.2013.01.009). Of equal neighbours the first of E, S, W, N, SE, SW, NW, NE wins.
"""

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..filling.flood import Flood
from ..grid.grid import (
    OUTLET,
    PENDING,
    Focus,
    Grid,
    direction_bits,
    first_directions,
    replace_where,
)
from ..grid.spacing import rows_of
from ..terrain.plateaus import below_higher_ground, plateau_exits, steps_across
from .overland import point_off_the_data


def steepest_directions(flood: Flood, run: Run) -> Array:
    """Return each cell's direction of steepest descent on the fill, with flats drained."""
    grid, filled = flood.terrain.grid, flood.filled
    flow = descend_slopes(flood, run)
    exits = plateau_exits(grid, filled, flow, run)
    towards = steps_across(grid, filled, flow.copy(), exits, run)
    del exits
    away = steps_from_banks(grid, filled, flow, run)
    drain_flats(grid, filled, flow, towards, away, run)
    return flow


def descend_slopes(flood: Flood, run: Run) -> Array:
    """Direct every cell but those of flats, which stay PENDING."""
    terrain, filled, grid = flood.terrain, flood.filled, flood.terrain.grid
    flow = terrain.status.copy()

    def point(strip: slice) -> None:
        distances = rows_of(terrain.spacing.distances, grid, strip)
        directions = run.kernels.steepest_neighbours(grid.window(filled, strip), distances)
        replace_where(flow[strip], flow[strip] == PENDING, directions)
        _descend_from_outlets(flood, flow, np.flatnonzero(flow[strip] == OUTLET) + strip.start)

    run.each_strip(grid, point)
    point_off_the_data(terrain, flow, run)
    return flow


def _descend_from_outlets(flood: Flood, flow: Array, cells: Array) -> None:
    """Point the outlets that have a lower neighbour on land at the steepest one."""
    grid, distances = flood.terrain.grid, flood.terrain.spacing.distances
    around = flood.filled.take(cells + grid.offsets[:, np.newaxis], mode="clip")
    is_lower = (around < flood.filled[cells]) & ~flood.terrain.steps_off(cells)
    lengths = distances if len(distances) == 1 else distances[cells // grid.columns]
    with np.errstate(divide="ignore"):
        slopes = np.subtract(flood.filled[cells], around, dtype=float) / lengths.T[: len(around)]
    steepest = np.where(is_lower, slopes, -1).argmax(axis=0)
    flow[cells] = np.where(is_lower.any(axis=0), steepest, OUTLET)


def steps_from_banks(grid: Grid, filled: Array, flow: Array, run: Run) -> Array:
    """Count the steps to each cell of a flat from the higher ground beside it."""
    banks = below_higher_ground(grid, filled, flow, run)
    crossed = flow.copy()
    crossed[banks] = OUTLET
    return steps_across(grid, filled, crossed, banks, run)


def drain_flats(
    grid: Grid, filled: Array, flow: Array, towards: Array, away: Array, run: Run
) -> None:
    """Point each PENDING cell at an exit, or else down twice `towards` minus `away`.

    `towards` counts steps from the exits, and is 0 outside flats. `away` counts them from the
    banks. A step nearer to an exit always falls, so there are no loops.
    """

    def point(strip: slice) -> None:
        if not (is_flat := flow[strip] == PENDING).any():
            return
        flats = Focus(grid, strip, is_flat)
        levels, heights = flats.view(filled), flats.view(towards)
        tilt = 2 * heights.values - flats.view(away).values
        heights.values = (tilt.view(np.uint32) + np.uint32(1 << 31)) * (heights.values != 0)
        around = [
            height | (level != levels.centre) * np.uint32(0xFFFFFFFF)
            for height, level in zip(heights.neighbours(), levels.neighbours())
        ]
        lowest = around[0].copy()
        for height in around[1:]:
            np.minimum(lowest, height, out=lowest)
        directions = first_directions(direction_bits([height == lowest for height in around]))
        replace_where(directions, ~flats.chosen, flow[flats.cells])
        flow[flats.cells] = directions

    run.each_tall_strip(grid, point)
