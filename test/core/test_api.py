import numpy as np
import pytest

from priority_flood import core
from priority_flood.core.engine.run import Run
from priority_flood.core.grid.grid import MAX_CELLS
from priority_flood.core.grid.raster import Raster
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.options import Outlets
from priority_flood.core.terrain.outlets import classify_cells
from terrains import grid, hills

pytestmark = pytest.mark.windows

FOUR = [core.fill, core.epsilon_fill, core.flow_directions, core.watershed_labels]
Z = np.round(hills((40, 50)) * 50).astype("f4")


@pytest.mark.parametrize("function", FOUR)
def test_the_input_is_never_modified_and_may_be_laid_out_anyhow(function):
    options = {"nodata": 20, "voids": True, "sea_level": 5, "max_depth": 9}
    frozen = Z.copy()
    frozen.flags.writeable = False
    expected = function(frozen, **options)
    assert not np.shares_memory(expected, frozen)
    for twin in (
        np.asfortranarray(Z),
        Z.astype(">f4"),
        Z.astype("f2"),
        np.repeat(Z, 2, 1)[:, ::2],
        Z.astype(int).tolist(),
    ):
        np.testing.assert_array_equal(function(twin, **options), expected)


@pytest.mark.parametrize("function", FOUR)
def test_a_masked_array_gives_a_masked_array(function):
    result = function(np.ma.masked_equal(Z, 20))
    assert (result.mask == (Z == 20)).all()
    np.testing.assert_array_equal(result.compressed(), function(Z, nodata=20)[Z != 20])


def test_a_filled_void_is_unmasked():
    z = np.ma.masked_invalid(grid("50 60 65 70 / 40 N 10 45 / 30 20 25 N"))
    assert core.fill(z, voids=True, connectivity=4)[1:].tolist() == [
        [40, 20, 20, 45],
        [30, 20, 25, None],
    ]


@pytest.mark.parametrize("function", FOUR)
def test_threads_do_not_change_the_result(function):
    z = np.round(hills((700, 600), smoothing=3) * 300).astype("i2")
    assert function(z, threads=1).tobytes() == function(z, threads=5).tobytes()


@pytest.mark.parametrize("function", FOUR)
def test_the_progress_callback_can_cancel(function):
    def progress(done):
        if done > 0.5:
            raise core.Cancelled

    with pytest.raises(core.Cancelled):
        function(Z, progress=progress)


@pytest.mark.parametrize(
    ("z", "options", "message"),
    [
        (np.ones(4), {}, "2 dimensions"),
        (np.ones((0, 4)), {}, "empty"),
        (np.full((3, 3), np.nan), {}, "every cell is NoData"),
        (np.ones((3, 3), complex), {}, "real numbers"),
        (Z, {"connectivity": 5}, "connectivity"),
        (Z, {"engine": "gpu"}, "engine"),
        (Z, {"sinks": [(1, 2)]}, "sinks must be"),
        (Z, {"max_depth": -1}, "maximum depth"),
        (Z, {"cell_size": 0}, "cell_size"),
        (Z, {"min_slope": 90}, "minimum slope"),
        (Z, {"precision": "half"}, "precision"),
    ],
)
def test_bad_arguments_are_named(z, options, message):
    with pytest.raises(ValueError, match=message):
        core.epsilon_fill(z, **options)


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="sealevel"):
        core.fill(Z, sealevel=0)


def test_the_limit_on_cells_is_enforced():
    huge = np.broadcast_to(np.float32(0), (1 << 16, 1 << 15))
    with pytest.raises(ValueError, match=f"at most {MAX_CELLS:,}"):
        classify_cells(Raster(huge), None, 8, Outlets(), Spacing.of_cells(), Run())
