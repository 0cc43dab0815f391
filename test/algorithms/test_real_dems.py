from functools import partial

import numpy as np
import pytest

from files import AS_IT_IS, assert_drains, assert_same, ends_and_summits, inner_cells, read
from terrains import DATA

LARGE = "antarctica_bedmap.nc etopo5.tif globe_asia.tif N44W072.hgt saotome_n00_e006.dt1".split()
ONCE_IN_CI = [pytest.mark.slow, pytest.mark.any_system]
DEMS = [
    pytest.param(path.name, marks=ONCE_IN_CI if path.name in LARGE else ())
    for path in sorted(DATA.glob("dems/*"))
    if path.suffix != ".xml"
]


@pytest.mark.parametrize("name", DEMS)
def test_every_promise_holds_in_the_files_as_re_read(run, data, name):
    path, run = str(data / "dems" / name), partial(run, **AS_IT_IS)
    z = read(path)
    fill = run("fill", path, DEPTH=True)
    filled = fill.raster()
    assert filled.dtype == z.dtype
    assert (filled.mask == z.mask).all()
    assert (filled == z)[~inner_cells(z)].filled(True).all()
    assert fill["RAISED_CELLS"] == (filled > z).sum() == (fill.raster("DEPTH") > 0).sum()

    sloped = run("epsilonfill", path).raster()
    assert (sloped >= filled).all()
    assert_drains(sloped)

    ends, summits = ends_and_summits(run("flowdirection", path).raster(), z)
    assert_same(np.ma.masked_array(summits, z.mask), filled)

    watersheds = run("watershedlabels", path)
    labels = watersheds.raster().filled(0).ravel()
    assert (labels == labels[ends]).all()
    assert watersheds["WATERSHED_COUNT"] == labels.max() == z.count() - inner_cells(z).sum()

    assert_drains(breached := run("breach", path).raster())
    assert (breached.mask == z.mask).all()
    summits = ends_and_summits(run("flowdirection", path, METHOD=2).raster(), z)[1]
    assert_same(np.ma.masked_array(summits, z.mask), filled)


@pytest.mark.parametrize("name", DEMS)
def test_the_wetness_index_has_no_holes_and_loses_no_area(run, data, name):
    path, spread = str(data / "dems" / name), len(name) % 2
    closed = {**AS_IT_IS, "BORDER": 1, "VOIDS": 1}  # An open edge lets a share out of each cell.
    z, codes = run("fill", path, **closed).raster(), run("flowdirection", path, METHOD=1, **closed)
    result = run("wetness", path, SPREAD=spread, BREACH=False, AREA=True, **closed)
    assert (result.raster().mask == z.mask).all() and np.isfinite(result.raster()).all()
    ends = ends_and_summits(codes.raster(), z)[0].reshape(z.shape) == np.arange(z.size).reshape(
        z.shape
    )
    whole = run("flowaccumulation", codes["OUTPUT"], UNITS=1).raster()[ends].sum()
    assert result.raster("AREA")[ends].sum() == pytest.approx(whole, 1e-11)


@pytest.mark.parametrize("name", [each for each in DEMS if each.values[0] not in LARGE])
def test_with_nothing_set_all_land_drains_and_no_height_is_invented(run, data, name):
    path = str(data / "dems" / name)
    z, filled, codes = read(path), run("fill", path).raster(), run("flowdirection", path).raster()
    assert filled.mask[z.mask].all() and (filled >= z).all()
    assert_drains(np.ma.masked_where(codes.mask, run("epsilonfill", path).raster()))
    ends_and_summits(codes, z)


def test_the_fill_and_its_depths_equal_malstroems(run, data):
    folder = data / "expected" / "malstroem"
    result = run("fill", str(folder / "dtm.tif"), DEPTH=True)
    assert_same(result.raster(), read(folder / "filled.tif"))
    np.testing.assert_allclose(result.raster("DEPTH"), read(folder / "depths.tif").data, atol=1e-6)


def test_the_fill_equals_richdems(run, data):
    folder = data / "expected" / "richdem_fill"
    assert_same(
        run("fill", str(folder / "testdem1.dem")).raster(), read(folder / "testdem1.all.out")
    )


def test_potholes(run, data):
    assert run("fill", str(data / "dems" / "potholes_lidar_1m.tif"))["RAISED_CELLS"] == 72_980
