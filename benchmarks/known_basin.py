"""A terrain of any size whose catchment is known by construction, cell for cell.

A ridge, too high to spill over and too wide to cut, winds round rough ground with lakes and flats.
Its crest is two cells wide, and each falls most steeply to its own side. In the south the basin
narrows to a neck, and its river leaves by a gorge one cell wide, with the gauge beside it. A road
dams the neck. Unless that is breached, its pond spills by a notch in the ridge, and misses the gauge.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from osgeo import gdal, osr

import landscapes

CELL = 10.0  # metres, so that a cut reaches 20 cells
SMALLEST_SIDE = 600
MOSAIC = "mosaic.vrt"  # It is written last.

_WEST, _NORTH = 300_000, 5_500_000
_FLANK, _STEEPNESS = 24, 6.0  # cells, and metres a cell
_TILT, _CROSS_FALL = 0.02, 0.04  # metres a cell: to the south, and to the middle
_NECK_LENGTH, _HALF_NECK, _MARGIN = 130, 80, 40  # cells
_CHANNEL, _SILL, _ROAD = 2.0, 8.0, 14.0  # metres below, and above, the valley's floor
_PATCH, _ROUGHNESS = 2048, 15.0  # cells after which the noise repeats, and its most in metres
_WATERS = 24
_FURTHEST = 4000  # cells from the edge, or the lake behind the north ridge would top it
_STEPS_IN_A_METRE = 64  # As in a survey, heights are rounded, so there are ties.


class KnownBasin:
    def __init__(self, side):
        self.side, self.middle = side, side // 2
        self.mouth = side - _MARGIN  # the last row of the catchment
        self.neck = self.mouth - _NECK_LENGTH
        first = min(side // 8, _FURTHEST)
        last = side - first
        self._west = first + _winding(side, first, self.neck, 1)
        self._east = last + _winding(side, first, self.neck, 2)
        self._north = first + _winding(side, first, last, 3)
        self._south = self.neck + np.minimum(
            _winding(side, first, self.middle - _HALF_NECK, 4)
            + _winding(side, self.middle + _HALF_NECK, last, 5),
            0,
        )
        noise = landscapes.fractal(*[min(_PATCH, side)] * 2, 1.6)
        self._noise = (noise / 500 - 1) * np.float32(_ROUGHNESS)
        rng = np.random.default_rng(0)
        radii = rng.integers(first // 25, first // 5, _WATERS)
        rows, columns = rng.integers(0, self.neck - 100 - radii), rng.integers(0, side, _WATERS)
        self._waters = list(zip(rows, columns, radii, [-_ROUGHNESS, 0] * _WATERS))

    @property
    def gauge(self):
        """The x and y of a place three cells east of the gorge."""
        return _WEST + (self.middle + 3.5) * CELL, _NORTH - (self.mouth + 0.5) * CELL

    def depth_inside(self, rows, columns):
        """Count the cells to the divide: from 0 up in the catchment, and from -1 down outside it."""
        down = rows[:, None]
        across = np.minimum(columns - self._west[down], self._east[down] - columns)
        along = np.minimum(down - self._north[columns], self._south[columns] - down)
        neck = np.minimum(
            _HALF_NECK - abs(columns - self.middle),
            np.minimum(self.mouth - down, down - self.neck + 3 * _FLANK),
        )
        return np.maximum(np.minimum(across, along), neck)

    def heights(self, rows, columns):
        down, depth = rows[:, None], self.depth_inside(rows, columns)
        from_crest = np.minimum(np.maximum(depth, -1 - depth), _FLANK).astype(np.float32)
        calm = np.clip((self.neck - down) / 100, 0.1, 1).astype(np.float32)  # in the neck
        noise = self._noise[rows % len(self._noise)][:, columns % len(self._noise)]
        z = self._plain(down, columns) + noise * (calm / _FLANK) * from_crest
        z += (_FLANK - from_crest) * np.float32(_STEEPNESS)
        for row, column, radius, rise in self._waters:
            if abs(rows - row).min() < radius and abs(columns - column).min() < radius:
                is_wet = np.hypot(down - row, columns - column) < radius * (1 - abs(noise) / 40)
                z[is_wet & (from_crest == _FLANK)] = self._plain(row, column) + rise
        if rows[-1] >= self.neck:
            z = self._with_works(z, down, columns, depth, from_crest)
        return np.rint(z * _STEPS_IN_A_METRE) / np.float32(_STEPS_IN_A_METRE)

    def _plain(self, rows, columns):
        fall = np.float32(100 + _TILT * (self.side - rows))
        return fall + np.float32(_CROSS_FALL * abs(columns - self.middle))

    def _with_works(self, z, down, columns, depth, from_crest):
        floor, road = self._plain(down, self.middle), self.neck + 75
        z = np.where((columns == self.middle) & (down >= self.neck), floor - _CHANNEL, z)
        is_notch = (down == road - 30) & (abs(columns - self.middle + _HALF_NECK) <= _FLANK + 1)
        z = np.where(is_notch, np.minimum(z, floor + _SILL - 0.1 * from_crest), z)
        is_road = (down >= road) & (down < road + 2) & (depth >= 0)
        return np.where(is_road, np.maximum(z, floor + _ROAD), z).astype(np.float32)

    def write_mosaic(self, folder, file_side=2048):
        """Write compressed GeoTIFF files, and return the path of a VRT of them."""
        crs = osr.GetUserInputAsWKT("EPSG:32633")

        def write(corner):
            rows, columns = (_span(first, file_side, self.side) for first in corner)
            path = str(folder / "{}-{}.tif".format(*corner))
            options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "PREDICTOR=3"]
            size = columns.size, rows.size, 1, gdal.GDT_Float32
            dataset = gdal.GetDriverByName("GTiff").Create(path, *size, options)
            top, left = corner
            dataset.SetGeoTransform((_WEST + left * CELL, CELL, 0, _NORTH - top * CELL, 0, -CELL))
            dataset.SetProjection(crs)
            z = [self.heights(rows[at : at + 64], columns) for at in range(0, rows.size, 64)]
            dataset.GetRasterBand(1).WriteArray(np.concatenate(z))
            dataset.FlushCache()
            return path

        firsts = range(0, self.side, file_side)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            files = list(pool.map(write, [(top, left) for top in firsts for left in firsts]))
        gdal.BuildVRT(path := str(folder / MOSAIC), files).FlushCache()
        return path

    def compare(self, path):
        """Count the catchment's true cells, and the cells on which a raster of it is wrong."""
        labels, columns, cells, wrong = gdal.Open(str(path)), _span(0, self.side, self.side), 0, 0
        for top in range(0, self.side, 64):
            rows = _span(top, 64, self.side)
            is_inside = self.depth_inside(rows, columns) >= 0
            cells += np.count_nonzero(is_inside)
            found = labels.ReadAsArray(0, top, self.side, rows.size)
            wrong += np.count_nonzero((found != 0) != is_inside)
        return cells, wrong


def _span(first, length, side):
    return np.arange(first, min(first + length, side), dtype=np.int32)


def _winding(side, first, last, seed):
    """Return shifts that change by at most one a cell, and are 0 near the ends and beyond them."""
    places, rng = np.arange(side), np.random.default_rng(seed)
    lengths = (last - first) / np.array([2.3, 9.7, 61])
    waves = sum(
        0.25 * length / (2 * np.pi) * np.sin(2 * np.pi * (places / length + rng.random()))
        for length in lengths
    )
    room = np.maximum(np.minimum(places - first, last - places) - 2 * _FLANK, 0) / 2
    return np.rint(np.clip(waves, -room, room)).astype(np.int32)
