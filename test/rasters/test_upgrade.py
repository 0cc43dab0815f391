"""The changelog's upgrade step gives the results of release 1.1.0, on DEMs that the new defaults change."""

import hashlib

import numpy as np
import pytest
from osgeo import gdal

from files import AS_IT_IS, read, saved, vector

pytestmark = pytest.mark.either_door

# The digests of what release 1.1.0 wrote with nothing set
ALGORITHMS = ("fill", "flowdirection", "watershedlabels", "catchments")
RELEASED = {
    "exploradores_aster_voids.tif": "6951c326 ee24f2b4 0cd57e46 36f263fb",
    "rhine_basin.tif": "9d7be77b bfc19d9d 32e13e2d 89ebd772",
    "hawaii_topobathy.nc": "d0833b7f d5fe9b18 1405271f 5c9f6ec0",
    "saotome_n00_e006.dt1": "d2c39ba2 08cdd83a 7ff9d29d d384fb94",
}


def digest(raster):
    return hashlib.sha256(raster.astype("<f8").filled(-1e9).tobytes()).hexdigest()[:8]


def gauges_on(path):
    cells = np.argwhere((read(path) > 0).filled(False))
    places = cells[np.linspace(0, len(cells) - 1, 42).astype(int)[1:-1], ::-1] + 0.5
    return [gdal.ApplyGeoTransform(gdal.Open(path).GetGeoTransform(), *each) for each in places]


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_upgrade_step_gives_the_released_result(door, data, tmp_path, name, algorithm):
    path, inputs, old = str(data / "dems" / name), {}, {}
    if algorithm == "catchments":
        crs = "EPSG:32718" if name.startswith("exploradores") else "EPSG:4326"
        points = vector("Point", *(f"Point ({x} {y})" for x, y in gauges_on(path)), crs=crs)
        inputs, old = (
            {"POINTS": saved(points, tmp_path / "p.gpkg")},
            dict(METHOD=0, SNAP=0, BREACH=False),
        )
    expected = RELEASED[name].split()[ALGORITHMS.index(algorithm)]
    assert digest(door(algorithm, path, **inputs, **old, **AS_IT_IS).raster()) == expected
    if algorithm != "fill":
        assert digest(door(algorithm, path, **inputs).raster()) != expected
