"""The search for dams near some catchments must find what a search of every pond does."""

import numpy as np
import pytest

from priority_flood.core.catchment import dams
from priority_flood.core.catchment.nesting import find_pieces
from priority_flood.core.flow.ground import ground_directions
from priority_flood.core.rivers.rivers import Rivers
from priority_flood.core.terrain.basins import trace_to_cells
from terrains import hills
from tiled import whole_case


def rough_rivers(seed):
    z = hills((150, 150), seed, 2) * 8 + np.arange(150) * 0.03
    flooded, run = whole_case(z.round(1) if seed % 2 else z).flood(cell_size=(10, 10))
    terrain = flooded.terrain
    flow = ground_directions(terrain, run)
    return Rivers.of(terrain.grid, terrain.spacing, flow, terrain, None, run), flooded, run


@pytest.mark.parametrize("seed", range(3))
def test_the_nearby_ponds_give_the_same_diverted_rivers_as_all(seed):
    rivers, flooded, run = rough_rivers(seed)
    everywhere, count = dams.find_dams(None, rivers, flooded, 1, 60, run), 0
    below_dams = everywhere.ends[np.argsort(everywhere.areas)[::-1][:40:4]]
    for cells in (*below_dams.reshape(-1, 1, 1), below_dams[:3, np.newaxis]):
        pieces = find_pieces(rivers, list(cells), run)
        expected = everywhere.diverted(pieces)
        nearby = dams.find_dams(pieces, rivers, flooded, 1, 60, run)
        if count_here := expected.cells.size:
            np.testing.assert_equal(nearby.diverted(pieces), expected)
        assert (nearby is None) == (count_here == 0)
        count += count_here
    assert count >= 5


def test_a_catchment_is_traced_whole_however_long_and_thin():
    rows, columns = np.mgrid[:300, :300]
    flooded, run = whole_case(100 - 0.1 * columns + 0.001 * np.maximum(rows - 200, 0)).flood()
    terrain = flooded.terrain
    flow = ground_directions(terrain, run)
    rivers = Rivers.of(terrain.grid, terrain.spacing, flow, terrain, None, run)
    for column in (3, 150):  # The first fits in the box that is tried, and the second does not.
        cells = np.array([100 * 300 + column])
        labels = rivers.traced(cells, run)
        np.testing.assert_equal(labels, trace_to_cells(terrain.grid, flow, cells, run))
        assert labels.sum() == column + 1
