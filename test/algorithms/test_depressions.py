import numpy as np
import pytest

from files import assert_drains, centre, read
from reference_rules import reachable
from terrains import grid, hills


def inventory(run, source, **parameters):
    return run(
        "depressions",
        source,
        OUTPUT="TEMPORARY_OUTPUT",
        SPILL_POINTS="TEMPORARY_OUTPUT",
        **parameters,
    )


def test_a_pond_and_its_spill_point(run, dem):
    result = inventory(run, dem(grid("9 9 9 9 9 / 9 1 3 6 2 / 9 9 9 9 9")))
    (pond,), (spill,) = result.features("OUTPUT"), result.features("SPILL_POINTS")
    assert pond.attributes() == spill.attributes() == [1, 2, 200, 800, 5, 6, 800]
    assert spill.geometry().asWkt() == f"Point ({centre(1, 3)})"


def test_a_dem_without_depressions_gives_empty_layers(run, dem):
    assert inventory(run, dem(grid("1 2 3 / 1 2 3 / 1 2 3"))).features("OUTPUT") == []


def test_it_agrees_with_malstroem_and_with_the_fill(run, data):
    folder = data / "expected" / "malstroem"
    ponds = inventory(run, str(folder / "dtm.tif")).features("OUTPUT")
    depths = read(folder / "depths.tif").filled(0)
    wet, theirs = set(zip(*np.nonzero(depths))), []
    while wet:
        pond = reachable([min(wet)], wet, 8)
        theirs.append([depths[cell] for cell in pond])
        wet -= pond
    assert [pond["cells"] for pond in ponds] == list(map(len, theirs))
    assert [pond["max_depth"] for pond in ponds] == pytest.approx(list(map(max, theirs)), abs=1e-5)
    volume = run("fill", str(folder / "dtm.tif"))["VOLUME"]
    assert sum(pond["volume"] for pond in ponds) == pytest.approx(volume, rel=1e-12)


def test_every_polygon_is_valid_and_has_its_area(run, dem):
    ponds = inventory(run, dem(hills((150, 150), smoothing=0))).features("OUTPUT")
    assert len(ponds) > 500
    for pond in ponds:
        assert pond.geometry().isGeosValid()
        assert pond.geometry().area() == pond["area_m2"]


@pytest.mark.parametrize("name", ["potholes_lidar_1m.tif", "texas_pysheds_3s.tif"])
def test_a_carved_dem_drains_as_re_read_and_is_nowhere_raised(run, data, name):
    path = str(data / "dems" / name)
    result = run("carve", path, DEPTH=True)
    assert_drains(result.raster())
    np.testing.assert_allclose(read(path) - result.raster(), result.raster("DEPTH"), atol=1e-5)
    assert result.raster("DEPTH").min() == 0 < result.raster("DEPTH").max()
