"""Past a limit of docs/limits.md, the refusal names its cause. Those of tiles are tested with them."""

import numpy as np
import pytest
from osgeo import gdal

from priority_flood import core, rasters
from priority_flood.rasters.reading.source import Band


def empty_raster(path, rows, columns):
    raster = gdal.GetDriverByName("VRT").Create(str(path), columns, rows, 1, gdal.GDT_Float32)
    raster.SetGeoTransform((0, 1, 0, 0, 0, -1))
    return path


@pytest.mark.parametrize("shape", [(1, 4_000_000), (4_000_000, 1)])
@pytest.mark.parametrize(
    "name", ["fill", "breach", "flow_directions", "ponding", "wetness", "hand"]
)
def test_a_long_strip_is_refused_from_its_header(name, shape, tmp_path, monkeypatch):
    monkeypatch.delattr(Band, "read")
    source = empty_raster(tmp_path / "strip.vrt", *shape)
    with pytest.raises(core.PriorityFloodError, match=r"4,000,000.* 400 MB.* Set memory_mb to"):
        getattr(rasters, name)(source, tmp_path / "out.tif", memory_mb=400)


def test_more_cells_than_can_be_numbered_are_refused_from_the_header(tmp_path, monkeypatch):
    monkeypatch.delattr(Band, "read")
    source = empty_raster(tmp_path / "huge.vrt", 1 << 16, 1 << 15)
    with pytest.raises(core.PriorityFloodError, match="at most 2,147,483,647 cells"):
        rasters.ponding(source, tmp_path / "out.tif", memory_mb=10**7)


def test_pits_decide_what_fits_and_the_advised_budget_works(dem, tmp_path):
    slope = np.indices((60, 60), np.float32).sum(axis=0)
    pitted = slope.copy()
    pitted[1::2, 1::2] -= 5
    rasters.depressions(dem(slope), tmp_path / "none.gpkg", memory_mb=2)
    with pytest.raises(core.PriorityFloodError, match="Set memory_mb to 3 MB"):
        rasters.depressions(dem(pitted), tmp_path / "many.gpkg", memory_mb=2)
    rasters.depressions(dem(pitted), tmp_path / "many.gpkg", memory_mb=3)


@pytest.mark.parametrize(
    ("count", "cause"),
    [(2000, "2,000 points would need 4,000,000 cells"), (2**20 + 1, "too many different coord")],
)
def test_points_that_fill_too_little_of_a_grid_are_refused(count, cause, tmp_path):
    source = tmp_path / "diagonal.xyz"
    source.write_text("".join(f"{n} {n} 1\n" for n in range(count)))
    with pytest.raises(core.PriorityFloodError, match=cause):
        rasters.fill(source, tmp_path / "out.tif")
