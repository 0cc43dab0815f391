"""The quick test for hopeless starts never loses a cut."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from priority_flood.core.breaching.pruning import has_end_in_window
from priority_flood.core.breaching.search import from_pits, site_of
from priority_flood.core.kernels.cut_rules import NO_CUT
from priority_flood.core.terrain.pits import find_pits
from terrains import Case, cases


def starts_of(case, max_length):
    flooded, run = case.flood((3.0, 2.0))
    pits = find_pits(terrain := flooded.levelled(), run)
    site = site_of(terrain, pits, max_length)
    return site, from_pits(site, pits.shores), run


@given(cases(outlets=True), st.sampled_from([1, 5, 12, 60]), st.integers(1, 9), st.integers(1, 9))
def test_no_start_that_has_a_cut_is_pruned(case, max_length, rows, columns):
    site, starts, run = starts_of(case, max_length)
    if count := starts.cells.size:
        alone, bounds = starts._replace(searches=np.arange(count)), np.full(count, NO_CUT - 1)
        dug = run.kernels.dig(site, alone, (rows, columns), bounds, run.report)
        assert has_end_in_window(site, starts, (rows, columns))[dug.costs < NO_CUT].all()


def test_the_bottom_of_a_wide_bowl_has_none_until_the_window_meets_the_edge():
    z = np.hypot(*np.mgrid[-20:21, -20:21])
    site, starts, _ = starts_of(Case(z, np.ones(z.shape, bool), 8, 1 << 17), 100)
    assert [has_end_in_window(site, starts, (n, n)).tolist() for n in (19, 20)] == [[False], [True]]
