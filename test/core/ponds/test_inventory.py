import math

from hypothesis import given

from priority_flood import core
from priority_flood.core.ponds.inventory import find_depressions
from reference import algorithm_1
from reference_rules import reachable
from terrains import cases, grid


@given(cases(outlets=True))
def test_each_depression_is_a_connected_set_of_raised_cells(case):
    flood, run = case.flood((2.0, 3.0))
    found, land = find_depressions(flood, 0, 1, run), case.land
    filled = algorithm_1(land)
    raised, label = {c for c in land.z if filled[c] > land.z[c]}, 0
    while raised:
        pond = reachable([min(raised)], raised, case.connectivity)
        raised -= pond
        if depths := [filled[c] - land.z[c] for c in pond if land.z[c] > -math.inf]:
            assert {found.labels[c] for c in pond} == {label + 1}
            assert (found.cells[label], found.area[label]) == (len(pond), 6 * len(pond))
            assert (found.volume[label], found.max_depth[label]) == (6 * sum(depths), max(depths))
            spill = tuple(found.spill_points[label])
            assert land.z[spill] == found.spill_z[label] == filled[min(pond)]
            assert pond & set(land.neighbours(spill))
            label += 1
    assert found.cells.size == label


def test_small_and_shallow_depressions_are_left_out():
    z = grid("9 9 9 9 9 9 9 9 / 9 1 9 8 8 9 5 9 / 9 9 9 9 9 9 5 9 / 9 9 9 9 9 9 9 9")
    assert core.depressions(z, min_depth=2).max_depth.tolist() == [8, 4]
    assert core.depressions(z, min_depth=2, min_cells=2).labels[1].tolist() == [0] * 6 + [1, 0]
