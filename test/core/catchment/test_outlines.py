import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from priority_flood.core.catchment.nesting import Pieces
from priority_flood.core.catchment.outlines import find_outlines
from priority_flood.core.grid.grid import Grid
from terrains import cases


@given(cases(), st.integers(0, 2**32))
def test_an_outline_has_the_cells_on_both_sides_of_each_divide(case, seed):
    rows, columns = case.z.shape
    blocks = np.random.default_rng(seed).integers(4, size=case.z.shape, dtype="i4")
    labels = blocks.repeat(4, 0).repeat(3, 1)[:rows, :columns]
    padded, expected = np.pad(labels, 1) - 1, []
    for cell, (row, column) in enumerate(np.ndindex(rows, columns)):
        around = padded[row : row + 3, column : column + 3]
        if around.min() != around.max():
            expected.append((cell, around[1, 1], around.min(), around.max()))
    found = find_outlines(Grid(rows, columns), Pieces(labels.ravel(), *[None] * 5), case.run())
    assert list(zip(*found)) == expected
