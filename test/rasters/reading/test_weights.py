"""Weights that are not on the grid of the directions."""

import numpy as np
import pytest
from osgeo import gdal

from files import REFUSED, write

EAST = np.ones((20, 30), "u1")


def weights_used(door, dem, weights, **grid):
    result = door("flowaccumulation", dem(EAST, **grid), ENCODING=0, WEIGHTS=weights)
    return (
        np.diff(result.raster().filled(), prepend=0),
        "\n".join(result.log.lines),
        result.warnings,
    )


@pytest.mark.parametrize("is_south_up", [False, True])
def test_a_larger_aligned_grid_is_cropped(door, dem, anywhere, is_south_up):
    rain = np.arange(40 * 50, dtype="i2").reshape(40, 50)
    path = dem(rain, transform=(499_930, 10, 0, 5_000_050, 0, -10))
    if is_south_up:
        path = dem(rain[::-1], transform=(499_930, 10, 0, 4_999_650, 0, 10))
    used, log, warnings = weights_used(door, dem, path)
    assert (used == rain[5:25, 7:37]).all()
    assert "is cropped to the grid" in log and not warnings


def test_finer_cells_are_averaged_without_their_markers(door, dem):
    rain = np.tile([[1.0, 3.0], [-9999, 8.0]], EAST.shape)
    used, log, warnings = weights_used(
        door, dem, dem(rain, transform=(500_000, 5, 0, 5_000_000, 0, -5))
    )
    assert used == pytest.approx(4)
    assert "resampled, by averaging" in log and "-9999" in warnings


def test_another_crs_is_reprojected(door, dem, tmp_path):
    eastings = np.tile(np.arange(-50, 80, dtype="f4"), (120, 1))
    wide = dem(eastings, transform=(499_500, 10, 0, 5_000_500, 0, -10))
    gdal.Warp(
        path := str(tmp_path / "degrees.tif"), wide, dstSRS="EPSG:4326", resampleAlg="bilinear"
    )
    used, log, _ = weights_used(door, dem, path)
    assert abs(used - np.arange(30)).max() < 0.3
    assert "reprojected" in log


def test_the_same_numbers_in_another_crs_are_not_the_same_place(door, dem):
    with pytest.raises(REFUSED, match="does not overlap"):
        weights_used(door, dem, dem(EAST, crs="EPSG:32634"))


def test_a_global_grid_from_0_to_360_degrees(door, dem, tmp_path):
    longitudes = np.tile(np.arange(360, dtype="f4"), (180, 1))
    path = write(tmp_path / "rain.tif", longitudes, (0, 1, 0, 90, 0, -1), "EPSG:4326")
    assert weights_used(door, dem, path, transform=(510_000, 10, 0, 4e6, 0, -10), crs="EPSG:32614")[
        0
    ] == pytest.approx(261)


def test_cells_beyond_the_weights_count_as_0(door, dem):
    used, _, warnings = weights_used(door, dem, dem(np.full((20, 10), 2.5)))
    assert used.sum() == 500 and "There are 400." in warnings
