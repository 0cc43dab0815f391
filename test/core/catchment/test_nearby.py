import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.engine.run import Run
from priority_flood.core.grid.grid import NO_DATA, OUTLET, Grid
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.rivers.rivers import Rivers, land_within

sides, seeds = st.integers(1, 30), st.integers(0, 2**16)


def terraces(shape, seed):
    """Level sets of every size and shape, among single cells and gaps."""
    rng = np.random.default_rng(seed)
    z = np.kron(rng.integers(4, size=shape), np.ones(rng.integers(1, 5, 2)))[: shape[0], : shape[1]]
    z += rng.random(shape) < 0.15
    z[1:][rng.random(shape)[1:] < 0.04] = np.nan
    return z


@given(sides, sides, seeds, st.sampled_from([0, 1, 2.5, 7, 1e9]), st.sampled_from([1, 300, 10**5]))
def test_the_land_in_range_is_that_of_a_plain_loop(rows, columns, seed, distance, batch):
    rng, grid = np.random.default_rng(seed), Grid(rows, columns)
    widths, drained = np.linspace(0.5, 2, rows), rng.integers(5, size=grid.size).astype(float)
    distances = np.vstack([Spacing.of_cells(width, 1).distances for width in widths])
    flow = np.where(drained, OUTLET, NO_DATA).astype("i1")
    rivers = Rivers(grid, Spacing(distances, widths), flow, None, drained, *[flow[:0]] * 3, None)
    places = (rng.uniform(-0.3, 1.3, (12, 2)) * grid.shape * 2).round() / 2
    places[0], least = (1e300, -1e300), rng.integers(4, size=12)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("priority_flood.core.rivers.rivers.CELLS_IN_A_BATCH", batch)
        found = list(land_within(rivers, places, distance, least, Run()))

    assert len(found) == len(places)
    for (row, column), enough, (cells, gaps) in zip(places.tolist(), least, found):
        width, right = widths[min(max(int(row), 0), rows - 1)], {}
        for cell, (r, c) in enumerate(np.ndindex(grid.shape)):
            gap = math.hypot(r + 0.5 - row, (c + 0.5 - column) * width)
            is_near = gap <= distance + 1e-10 or (r, c) == (row // 1, column // 1)
            if is_near and drained[cell] >= max(enough, 1):
                right[cell] = gap
        assert cells.tolist() == list(right)
        assert gaps == pytest.approx(list(right.values()))


@given(sides, sides, seeds, st.sampled_from([0, 1.5, 4]))
def test_a_gauge_fares_among_others_as_it_does_alone(rows, columns, seed, distance):
    z, rng = terraces((rows, columns), seed), np.random.default_rng(seed)
    points = rng.choice(np.argwhere(~np.isnan(z)), 6) + rng.uniform(-0.4, 0.4, (6, 2))
    known = np.where(rng.random(6) < 0.3, rng.uniform(1, 50, 6), np.nan)
    options = {"method": 1, "snap": "nearest", "snap_distance": distance}
    together = core.catchments(z, points, known_areas=known, **options)
    for n in range(6):
        alone = core.catchments(z, points[[n]], known_areas=known[[n]], **options)
        assert alone.points[0].tolist() == together.points[n].tolist()
        assert (alone.cells[0], alone.moved[0]) == (together.cells[n], together.moved[n])
        assert alone.notes[0] == together.notes[n]
