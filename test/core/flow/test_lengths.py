"""Lengths along the flow are sums of whole numbers, so the order of the steps does not matter."""

from dataclasses import replace

import numpy as np
import pytest

from priority_flood import core
from priority_flood.core.grid.grid import Grid
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.terrain.upstream import sum_upstream
from terrains import by_ground, hills
from tiled import whole_case

pytestmark = pytest.mark.windows


def narrowing(side, narrowest):
    rows = [Spacing.of_cells(side * share, side) for share in np.geomspace(narrowest, 1, 50)]
    return Spacing(np.vstack([row.distances for row in rows]), np.ones(len(rows)))


@pytest.mark.parametrize("side", [1e-30, 0.1, 30.87, 1e30])
@pytest.mark.parametrize(
    ("shape", "narrowest", "error"),
    [((50, 50), 1e-6, 1e-9), ((10**4, 10**4), 1e-3, 1e-7), ((10**5, 10**6), 0.3, 1e-7)],
)
def test_steps_hardly_move_and_a_path_through_every_cell_fits(side, shape, narrowest, error):
    spacing, grid = narrowing(side, narrowest), Grid(*shape)
    steps, unit = spacing.in_whole_units(grid)
    np.testing.assert_allclose(steps.distances * unit, spacing.distances, rtol=error)
    assert int(steps.distances.max()) * grid.size < 2**63


@pytest.mark.parametrize("strip_cells", [1, 100, 1 << 17])
def test_each_cell_gets_the_exact_sum_over_its_way_down(strip_cells):
    flooded, run = replace(whole_case(hills((30, 40))), strip_cells=strip_cells).flood()
    grid, flow = flooded.terrain.grid, by_ground(flooded, run)
    amounts = np.random.default_rng(0).integers(2**51, 2**52, grid.size, np.int64)
    sum_upstream(grid, flow, sums := amounts.copy(), run)
    ahead = grid.next_of(flow, np.arange(grid.size))
    assert (sums == amounts + sums[ahead] * (flow >= 0)).all() and sums.max() > 2**55


@pytest.mark.parametrize("side", [1e-30, 0.1, 0.3, 0.7, 1.1, 30.87, 9e29])
def test_of_two_branches_with_the_same_steps_the_first_in_compass_order_is_longest(side):
    codes = np.full((23, 21), 255, np.uint8)
    straight, diagonal = [(1, 0)] * 11, [(1, 1)] * 10
    from_north = np.cumsum([(0, 0), *diagonal, *straight], axis=0)
    from_north_east = np.cumsum([(0, 20), *straight, *[(1, -1)] * 10], axis=0)
    codes[tuple(from_north.T)] = [2] * 10 + [4] * 11 + [0]
    codes[tuple(from_north_east.T)] = [4] * 11 + [8] * 10 + [0]
    found = core.catchments(
        np.ma.masked_equal(codes, 255), [(21, 10)], encoding="esri", cell_size=side, snap_distance=0
    )
    assert found.flow_paths[0].tolist() == from_north.tolist()
    assert found.length[0] == pytest.approx(side * (11 + 10 * 2**0.5), rel=1e-9, abs=0)
