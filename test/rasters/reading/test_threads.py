"""A GeoTIFF is decoded on all threads."""

import numpy as np
import pytest
from osgeo import gdal, gdal_array

from priority_flood.core import PriorityFloodError
from priority_flood.core.engine.run import Run
from priority_flood.rasters.reading.source import Source
from priority_flood.rasters.reading.values import read_band


@pytest.fixture
def dem(tmp_path):
    z = np.random.default_rng(1).integers(-1, 9, (2600, 2500)).astype("i2")
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]
    path = tmp_path / "dem.tif"
    gdal.Translate(str(path), gdal_array.OpenArray(z), noData=-1, creationOptions=options)
    return path, z


def test_every_thread_reads_its_share(dem):
    path, z = dem
    with Source(str(path)).with_nodata(8).open() as band:
        assert band.allows_parallel_reads and len(band.windows()) > 2
        raster, tally = read_band(band, Run(threads=3))
    assert np.array_equal(raster.values, z)
    assert np.array_equal(raster.valid, (z >= 0) & (z < 8))
    assert (tally.missing, tally.zeros) == (np.isin(z, (-1, 8)).sum(), (z == 0).sum())


def test_a_fault_in_the_last_share_is_reported(dem):
    path, _ = dem
    path.write_bytes(path.read_bytes()[:-9000])
    with (
        Source(str(path)).open() as band,
        pytest.raises(PriorityFloodError, match="Cannot read dem"),
    ):
        read_band(band, Run(threads=3))
