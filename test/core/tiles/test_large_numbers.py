"""Cell numbers beyond 32 bits. Only the last rows of a huge raster exist, so it takes no time."""

import numpy as np
import pytest

from priority_flood.core.drainage import Drainage
from priority_flood.core.engine.planner import given
from priority_flood.core.flow.tiled_tracing import trace_to_cell_tiles
from priority_flood.core.flow.wiring import wire_totals
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.solver import Solver
from priority_flood.core.terrain.basins import trace_to_cells
from priority_flood.core.tiles.scratch import StoredRaster
from priority_flood.core.tiles.tiling import Tiling
from terrains import Case, hills
from tiled import drainage_of, in_tiles, solver_of

pytestmark = pytest.mark.windows

ROWS, COLUMNS = SHAPE = 60, 70


class LastRows(Tiling):
    """The rows above its first tile are like NoData: they are off the raster, but are numbered."""

    @property
    def whole(self):
        return super().whole._replace(top=int(self.row_edges[0]))


def stored(tiles, values):
    raster, tiling = tiles.scratch(values.dtype), tiles.tiling
    for tile in range(tiling.count):
        raster.write(tile, tiling.box(tile).cut_from(values, tiling.whole))
    return raster


def answers(solver, drainage):
    return solver.answer(drainage.flow, drainage.watersheds, wire_totals(solver, drainage.flow))


@pytest.mark.parametrize("levels", [12, 10_000])
@pytest.mark.parametrize("middle", [2**31, 2**32, 10**10])
def test_flow_labels_accumulation_and_tracing_round_this_cell(middle, levels):
    z, sinks = (hills(SHAPE, smoothing=1) * levels).astype("i2"), np.zeros(SHAPE, bool)
    sinks[25:35, 40] = True
    case = Case(z, hills(SHAPE, 1) > 0.2, 8, 1 << 17, {"sinks": sinks, "max_depth": levels / 5})
    alone = solver_of(case, method="ground", min_cells=3)
    flow, watersheds, counts = answers(alone, drainage_of(alone, case))
    gauges = np.sort(np.argsort(counts)[-200::10])

    top = middle // COLUMNS - ROWS // 2
    tiling = LastRows(top + np.array([0, 17, 33, ROWS]), np.array([0, 20, 51, COLUMNS]))
    huge = Solver((top + ROWS, COLUMNS), Spacing.of_cells(), alone.options, alone.run)
    with in_tiles(SHAPE, tiling, huge.run) as huge.tiles:
        dem = StoredRaster(stored(huge.tiles, z), stored(huge.tiles, case.valid))
        found = answers(huge, Drainage(huge, given(dem), given(stored(huge.tiles, sinks))))
        traced = trace_to_cell_tiles(huge.grid, found[0], gauges + top * COLUMNS, huge.tiles)
        for raster, expected in [
            (found[0], flow),
            (found[1].labels, watersheds.labels),
            (found[2], counts),
            (traced, trace_to_cells(alone.grid, flow, gauges, alone.run)),
        ]:
            np.testing.assert_array_equal(raster.read(tiling.whole).ravel(), expected)
    outlets = found[1].outlets
    assert outlets.min() < middle < outlets.max()
    assert (outlets - top * COLUMNS).tolist() == watersheds.outlets.tolist()
