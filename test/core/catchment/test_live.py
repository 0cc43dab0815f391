import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from comparing import but_for_the_edge
from priority_flood import core
from priority_flood.core.catchment.wiring import LiveNodes
from priority_flood.core.drainage import Drainage
from priority_flood.core.engine import planner
from priority_flood.core.engine.run import Run
from priority_flood.core.grid.raster import Raster
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.grid.wording import Wording
from priority_flood.core.options import Method, Options
from priority_flood.core.rivers.wiring import wire_rivers
from priority_flood.core.solver import Solver
from terrains import cases, dammed_valley


def live_of(z, valid, run, **options):
    solver = Solver(
        z.shape, Spacing.of_cells(10, 10), Options(method=Method.GROUND).updated(options), run
    )
    drainage = Drainage(solver, planner.given(Raster(z, valid)))
    rivers = wire_rivers(solver, drainage.gathered)
    return solver.answer(LiveNodes(solver, rivers, drainage.flood).catchments)[0]


def assert_as_catchments(live, z, point, snap_distance, has_notes=True, **options):
    preview = live.preview((point[0] + 0.5, point[1] + 0.5), snap_distance)
    options |= dict(method="ground", snap="nearest", snap_distance=snap_distance, cell_size=10)
    found = core.catchments(z, [point], **options)
    inside = preview.holds(live.numbers_at(np.moveaxis(np.indices(z.shape), 0, -1)))
    np.testing.assert_array_equal(inside, found.labels != 0)
    assert (preview.area, preview.is_truncated) == (found.area[0], found.truncated[0])
    assert divmod(preview.path[0], z.shape[1]) == tuple(found.points[0])
    rivers = live.checks.rivers
    np.testing.assert_array_equal(rivers.next_of(preview.path[:-1]), preview.path[1:])
    assert rivers.flow[preview.path[-1]] < 0
    note = Wording(z.shape[1], 0, Options.units).note(preview.doubts)
    assert not has_notes or note == but_for_the_edge(found.notes[0])
    return note


@given(cases(), st.integers(0, 1000), st.sampled_from([0, 15, 50]), st.booleans())
def test_a_preview_is_the_catchment_of_a_gauge(case, choice, snap_distance, breach):
    options = dict(connectivity=case.connectivity, breach=breach)
    live, land = live_of(case.z, case.valid, case.run(), **options), np.argwhere(case.valid)
    z = np.ma.masked_array(case.z, ~case.valid)
    assert_as_catchments(live, z, land[choice % len(land)], snap_distance, False, **options)


def test_its_doubts_are_the_same_from_a_hundred_cells_up():
    z = dammed_valley()
    live, notes = live_of(z, np.isfinite(z), Run()), []
    rivers = np.argwhere(live.checks.rivers.drained.reshape(z.shape) >= 100 * 100)
    for point in [*rivers[:: len(rivers) // 25], (58, 40)]:
        notes.append(assert_as_catchments(live, z, point, 10))
    assert any(notes) and not all(notes)


def test_the_way_downstream_goes_all_the_way():
    z = np.arange(60_000.0) + np.array([[9], [0], [9]])
    live = live_of(z, np.isfinite(z), Run())
    path = live.preview((1.5, 59_990.5), 0).path
    np.testing.assert_array_equal(path, 60_000 + np.arange(59_990, -1, -1))
    assert live.length_of(path) == 599_900
