"""The temporary files of tracing in tiles: the labels, their polygons, and the finished shapes."""

from __future__ import annotations

from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr

from ...core.basics.arrays import Array
from ...core.basics.busy_files import patiently
from ...core.basics.errors import PriorityFloodError
from ...core.grid.raster import Rows
from ...core.tiles.tasks import Tiles, require_scratch
from .gdal_calls import GdalMessages, write_block
from .layout import Layout

_LABEL_OPTIONS = ["COMPRESS=DEFLATE", "ZLEVEL=1", "SPARSE_OK=TRUE", "BIGTIFF=YES"]
_CELLS_IN_A_BAND = 1 << 18

# GDAL keeps a number for each polygon that it has begun, and the outlines that are not yet closed. The
# shape in hand is copied several times, and checked by GEOS.
_BYTES_FOR_ANY_CORNER, _FOR_AN_OPEN_CORNER, _FOR_A_CORNER_IN_HAND = 4, 80, 280
_LABEL_BYTES = 200
_CORNER_BYTES_ON_DISK = 48  # in the polygons, and again in the shapes


class StoredShapes(MutableMapping[int, bytes]):
    """A dictionary of shapes that are kept in a file. Only their positions are in memory."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._places: dict[int, tuple[int, int]] = {}

    @property
    def size(self) -> int:
        return sum(length for _, length in self._places.values())

    def __setitem__(self, label: int, shape: bytes) -> None:
        try:
            with patiently(lambda: Path(self._path).open("ab")) as file:
                self._places[label] = file.tell(), file.write(shape)
        except OSError as error:
            raise PriorityFloodError(
                f"Cannot write scratch files in {Path(self._path).parent}: {error.strerror}."
            ) from None

    def __getitem__(self, label: int) -> bytes:
        start, length = self._places[label]
        with patiently(lambda: Path(self._path).open("rb")) as file:
            file.seek(start)
            return file.read(length)

    def __delitem__(self, label: int) -> None:
        del self._places[label]

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


@contextmanager
def label_file(labels: Rows, layout: Layout, tiles: Tiles) -> Iterator[gdal.Band]:
    """Copy labels to a file that GDAL can read, and refuse outlines that the budget cannot hold."""
    height = max(_CELLS_IN_A_BAND // layout.columns, 1)
    size = layout.columns, layout.rows, 1, gdal.GDT_Int32
    with _temporary("GTiff", f"{tiles.stem()}.tif", *size, _LABEL_OPTIONS) as raster:
        raster.SetGeoTransform(layout.transform)
        band = raster.GetRasterBand(1)
        corners = _Corners(layout.columns)
        band.SetNoDataValue(0)
        for top in tiles.run.counted(range(0, layout.rows, height)):
            write_block(band, rows := labels[top : top + height], top)
            band.FlushCache()
            corners.add(rows)
        count = int(corners.counts[1:].sum())
        reason = f"The polygons have about {count:,} corners to be traced."
        tiles.budget.require(corners.bytes_to_trace(), reason)
        require_scratch(str(tiles.folder.parent), count * _CORNER_BYTES_ON_DISK)
        yield band


@contextmanager
def polygon_file(tiles: Tiles) -> Iterator[tuple[gdal.Dataset, ogr.Layer]]:
    with _temporary("GPKG", f"{tiles.stem()}.gpkg", 0, 0, 0, gdal.GDT_Unknown) as dataset:
        layer = dataset.CreateLayer("polygons", None, ogr.wkbPolygon, ["SPATIAL_INDEX=NO"])
        yield dataset, GdalMessages().need(layer)


@contextmanager
def by_label(polygons: gdal.Dataset) -> Iterator[ogr.Layer]:
    """Read a `polygon_file` sorted by label, and within a label in the order of tracing."""
    polygons.ExecuteSQL("CREATE INDEX labels ON polygons (label)")
    query = "SELECT label, geom FROM polygons ORDER BY label, fid"
    layer = GdalMessages().need(polygons.ExecuteSQL(query))
    try:
        yield layer
    finally:
        polygons.ReleaseResultSet(layer)


@contextmanager
def _temporary(driver: str, path: str, *details: object) -> Iterator[gdal.Dataset]:
    dataset = GdalMessages().need(gdal.GetDriverByName(driver).Create(path, *details))
    try:
        yield dataset
    finally:
        # Windows deletes no open file, and callers and tracebacks still hold this one.
        dataset.Close() if hasattr(dataset, "Close") else dataset.__swig_destroy__(dataset)
        with suppress(OSError):  # What stays goes with the folder.
            patiently(Path(path).unlink)


class _Corners:
    """Counts each label's corners from north to south, and notes the bands between which it lies."""

    def __init__(self, columns: int) -> None:
        self.counts, self._first, self._last = np.zeros((3, 1), np.int64)
        self._above = np.zeros((1, columns), np.int32)
        self._bands = 0

    def add(self, rows: Array) -> None:
        sides, is_new = _beside_edges(np.concatenate([self._above, rows]))
        if (highest := int(sides.max(initial=0))) >= self.counts.size:
            columns = self.counts, self._first, self._last
            self.counts, self._first, self._last = np.pad(columns, ((0, 0), (0, highest)))
        labels, new_edges = np.unique(sides[:, is_new], return_counts=True)
        self._first[labels[self.counts[labels] == 0]] = self._bands
        self._last[sides] = self._bands
        self.counts[labels] += 2 * new_edges
        self._above = rows[-1:]
        self._bands += 1

    def bytes_to_trace(self) -> int:
        counts, length = self.counts[1:], self._bands + 1
        opened = np.bincount(self._first[1:], counts, length)
        closed = np.bincount(self._last[1:] + 1, counts, length)
        return int(
            counts.sum() * _BYTES_FOR_ANY_CORNER
            + np.cumsum(opened - closed).max() * _FOR_AN_OPEN_CORNER
            + counts.max(initial=0) * _FOR_A_CORNER_IN_HAND
            + np.count_nonzero(counts) * _LABEL_BYTES
        )


def _beside_edges(rows: Array) -> tuple[Array, Array]:
    """Return the labels west and east of each edge below the first row, and which edges begin there."""
    cells, pitch = np.pad(rows, ((0, 0), (1, 1))).ravel(), rows.shape[1] + 2
    west = np.flatnonzero(cells[pitch:-1] != cells[pitch + 1 :])
    pairs = west + np.array([[0], [1]])
    sides = cells.take(pairs + pitch)
    return sides, (sides != cells.take(pairs)).any(axis=0)
