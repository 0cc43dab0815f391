"""Large generated DEMs, written and checked without ever being whole in memory."""

import numpy as np
from osgeo import gdal, osr

import landscapes

_PATCH = 4096


def write_large(path, rows, columns):
    """Repeat a rough fractal, which is periodic, over hills that are as wide as the raster."""
    detail = landscapes.rough(_PATCH)
    hills = landscapes.fractal(rows // 32 + 2, columns // 32 + 2, 2.0, seed=2)
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), columns, rows, 1, gdal.GDT_Float32, ["TILED=YES", "BIGTIFF=IF_SAFER"]
    )
    dataset.SetGeoTransform((500_000, 10, 0, 5_200_000, 0, -10))
    dataset.SetProjection(osr.GetUserInputAsWKT("EPSG:32633"))
    dataset.GetRasterBand(1).SetNoDataValue(-9999)
    across = np.arange(columns)
    for top in range(0, rows, 256):
        down = np.arange(top, min(top + 256, rows))
        wide = _between(_between(hills, down).T, across).T
        block = detail[down % _PATCH][:, across % _PATCH] + wide * (max(rows, columns) > _PATCH)
        dataset.GetRasterBand(1).WriteArray(block, 0, top)
        dataset.FlushCache()


def _between(coarse, places):
    share = (places % 32 / 32).astype(np.float32)[:, None]
    return coarse[places // 32] * (1 - share) + coarse[places // 32 + 1] * share


def check_fill(dem, filled):
    """Check, in bands, that F is Z on the edge, and max(Z, its lowest neighbour) elsewhere.

    That proves F no higher than it need be beside each cell. It cannot see a whole lake that was
    left too low or too high, which the comparison with another tool's result does.
    """
    for z, surface in _bands(dem, filled):
        height, width = z.shape
        around = [
            surface[down : height - 2 + down, right : width - 2 + right]
            for down in range(3)
            for right in range(3)
            if (down, right) != (1, 1)
        ]
        lowest = around.pop().copy()
        for neighbour in around:
            np.minimum(lowest, neighbour, out=lowest)
        if not (
            np.array_equal(surface[1:-1, 1:-1], np.maximum(z[1:-1, 1:-1], lowest))
            and np.array_equal(surface[:, [0, -1]], z[:, [0, -1]])
        ):
            return False
    return True


def same_values(first, second):
    return all(np.array_equal(*pair) for pair in _bands(first, second))


def _bands(*paths):
    datasets = [gdal.Open(str(path)) for path in paths]
    rows, columns = datasets[0].RasterYSize, datasets[0].RasterXSize
    for top in range(0, rows - 2, 512):
        yield [each.ReadAsArray(0, top, columns, min(514, rows - top)) for each in datasets]
