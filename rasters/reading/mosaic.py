"""Several tiles, read as one raster.

A VRT cannot do this: it knows one NoData value for a tile, and none of a layer's ranges, and
`gdal.BuildVRT` leaves out tiles that are south-up or of another data type. So each tile is read as
it would be alone, and only its place is worked out here.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ...core.basics.arrays import Array, DType, is_huge
from ...core.basics.errors import PriorityFloodError
from ...core.options import HeightUnit
from ...core.tiles.tiling import Box
from ..basics.gdal_calls import as_text
from ..basics.ground import share_a_crs
from ..basics.layout import Layout
from .markers import USUAL_MARKERS
from .metadata import ELEVATION, height_unit, recorded, recorded_encoding
from .source import Band, Opener, Source

_SLACK = 0.1  # of a cell, since text formats round the corner and the cell size
_FEWEST_ROWS = 256  # in a window, so that a tile is not opened for every few rows
_MOST_WASTED_CELLS = 10**8


@dataclass(frozen=True)
class _Header:
    """What the mosaic has in place of its first tile's."""

    layout: Layout
    stored_type: DType
    scale: float
    offset: float
    tag: float | None
    unit: str
    is_sequential: bool
    allows_parallel_reads: bool


@dataclass(frozen=True)
class Mosaic:
    """Like a `Source`, it can be sent to another thread or to a worker, and opened there."""

    tiles: tuple[Source, ...]
    boxes: Array  # of each tile: top, left, bottom and right
    header: _Header

    @classmethod
    def of(cls, bands: Sequence[Band]) -> Mosaic:
        """Place tiles by their headers, or refuse one by its name. The bands may be closed."""
        _require_alike(bands)
        boxes = _boxes(bands)
        _require_near(bands, boxes)
        packings = {(band.scale, band.offset) for band in bands}
        is_packed_alike = len(packings) == 1
        tags = (band.tag for band in bands if is_packed_alike or not band.is_packed)
        header = _Header(
            _layout(bands, boxes),
            np.result_type(*{b.stored_type if is_packed_alike else b.dtype for b in bands}),
            *(packings.pop() if is_packed_alike else (1.0, 0.0)),
            next((tag for tag in tags if tag is not None), None),
            next((band.unit for band in bands if band.unit), ""),
            any(band.is_sequential for band in bands),
            all(band.allows_parallel_reads for band in bands),
        )
        return cls(tuple(band.source.absolute() for band in bands), boxes, header)

    def open(self) -> closing[Band]:
        return closing(_MosaicBand(self))


class _MosaicBand(Band):
    """Its `source` and its metadata are those of the first tile."""

    def __init__(self, mosaic: Mosaic) -> None:
        self._mosaic = mosaic
        self._open_tiles: dict[int, Band] = {}
        super().__init__(mosaic.tiles[0])
        header, more = mosaic.header, len(mosaic.tiles) - 1
        self.name = f"{self.name} (with {more:,} more tile{'s' * (more > 1)})"
        self.files = [tile.path for tile in mosaic.tiles]
        self.layout, self.stored_type = header.layout, header.stored_type
        self.scale, self.offset = header.scale, header.offset
        self.tag, self.unit = header.tag, header.unit
        self.block_shape = max(self.block_shape[0], _FEWEST_ROWS), self.block_shape[1]

    def close(self) -> None:
        super().close()
        while self._open_tiles:
            self._open_tiles.popitem()[1].close()

    def opener(self) -> Opener:
        return self._mosaic.open

    @property
    def is_sequential(self) -> bool:
        return self._mosaic.header.is_sequential

    @property
    def allows_parallel_reads(self) -> bool:
        return self._mosaic.header.allows_parallel_reads

    def colours(self, side: int) -> Array | None:
        with self.source.open() as first:
            return first.colours(side)

    def read(self, rows: slice, columns: slice) -> tuple[Array, Array]:
        window, boxes = Box(rows.start, columns.start, rows.stop, columns.stop), self._mosaic.boxes
        stored, valid = np.zeros(window.shape, self.stored_type), np.zeros(window.shape, bool)
        starts, stops = np.maximum(boxes[:, :2], window[:2]), np.minimum(boxes[:, 2:], window[2:])
        for number in np.flatnonzero((starts < stops).all(axis=1)).tolist():
            part = Box(*starts[number].tolist(), *stops[number].tolist())
            values, has_data = self._read_tile(number, part)
            here = part.within(window)
            if valid[here].any():
                is_better = _trust(values, has_data) > _trust(stored[here], valid[here])
                values = np.where(is_better, values, stored[here])
            stored[here] = values
            valid[here] |= has_data
        return stored, valid

    def _read_tile(self, number: int, part: Box) -> tuple[Array, Array]:
        """There may be thousands of tiles, so one stays open only if it would have to start again."""
        box = Box(*self._mosaic.boxes[number].tolist())
        if number not in self._open_tiles:
            without_crs = replace(self._mosaic.tiles[number], crs="")  # It opens sooner.
            self._open_tiles[number] = Band(without_crs)
        tile = self._open_tiles[number]
        stored, valid = tile.read(*part.within(box))
        if not tile.is_sequential or part[2:] == box[2:]:
            self._open_tiles.pop(number).close()
        return stored if self.is_packed else tile.physical(stored), valid


def _trust(stored: Array, valid: Array) -> Array:
    """Rank cells where tiles overlap. A marker or a zero may be a collar that is not declared."""
    is_marker = np.isin(stored, USUAL_MARKERS) | is_huge(stored)
    return np.select([~valid, is_marker, stored == 0], [0, 1, 2], 3)


def _refusal(band: Band, other: Band, fault: str) -> PriorityFloodError:
    return PriorityFloodError(f"The tile {band.name} cannot be joined to {other.name}: {fault}.")


def _to_align(first: Band) -> str:
    """The whole cure, since a tile that is only reprojected would be refused again."""
    width, height = first.layout.cell_size
    return (
        f"Resample it to the CRS, the cell size ({width:.8g} × {height:.8g}) and the alignment of "
        f"{first.name}. QGIS's Align rasters does all three, with that tile as the reference"
    )


def _require_alike(bands: Sequence[Band]) -> None:
    """A tile that declares no CRS, or no unit, has that of the others."""
    for band in bands:
        if band.layout.file_transform is None:
            raise PriorityFloodError(
                f"The tile {band.name} is not georeferenced, so it has no place among the others."
            )
        if _content(band) != _content(bands[0]):
            fault = f"it holds {_content(band)}, and not {_content(bands[0])}"
            raise _refusal(band, bands[0], fault)
    placed = [band for band in bands if band.layout.crs]
    for band in placed[1:]:
        own, usual = band.layout, placed[0].layout
        if own.crs != usual.crs and not share_a_crs(own, usual):
            fault = (
                f"its CRS is {_crs_name(own)}, and not {_crs_name(usual)}. {_to_align(placed[0])}"
            )
            raise _refusal(band, placed[0], fault)
    units = [(b, metres) for b in bands if (metres := height_unit(b, HeightUnit.AUTO).metres)]
    for band, metres in units[1:]:
        if abs(metres / units[0][1] - 1) > 1e-4:
            fault = f"its unit of height is {metres:.4g} m, and not {units[0][1]:.4g} m. Convert it"
            raise _refusal(band, units[0][0], fault)


def _content(band: Band) -> str:
    encoding = recorded_encoding(band)
    return f"{encoding.name} codes" if encoding else recorded(band, "OUTPUT") or ELEVATION


def _crs_name(layout: Layout) -> str:
    return as_text(layout.reference and layout.reference.GetName())


def _boxes(bands: Sequence[Band]) -> Array:
    """Tiles on both sides of 180° are joined there, if that makes the mosaic narrower."""
    grid = bands[0].layout
    turns = np.zeros(len(bands))
    if grid.turn:
        x = np.array([b.layout.position(*np.divide(b.layout.shape, 2))[0] for b in bands])
        wrapped = grid.wrap_longitudes(x)
        turns = wrapped - x if np.ptp(wrapped) < np.ptp(x) - grid.cell_size[0] else turns
    boxes = np.array([_box(band, bands[0], turn) for band, turn in zip(bands, turns)], np.int64)
    return boxes - np.tile(boxes[:, :2].min(axis=0), 2)


def _box(band: Band, first: Band, turn: float) -> Box:
    """Return where a tile lies among the cells of the first."""
    own, grid = band.layout, first.layout
    corners = np.array([(0, 0), (own.rows, 0), (0, own.columns)])
    x, y = own.position(*corners.T)
    starts = np.array([grid.place_of(*each) for each in zip(x + turn, y)]) - corners
    if np.ptp(starts, axis=0).max() > _SLACK:
        mine, usual = ("{:.8g} × {:.8g}".format(*each.cell_size) for each in (own, grid))
        fault = "it is rotated" if mine == usual else f"its cell size is {mine}, and not {usual}"
        raise _refusal(band, first, f"{fault}. {_to_align(first)}")
    top, left = start = np.rint(starts[0])
    if (gap := abs(starts[0] - start).max()) > _SLACK:
        raise _refusal(
            band, first, f"it lies {gap:.2g} of a cell off that grid. {_to_align(first)}"
        )
    return Box(int(top), int(left), int(top) + own.rows, int(left) + own.columns)


def _require_near(bands: Sequence[Band], boxes: Array) -> None:
    """Refuse to work through a vast gap. Even a diagonal chain of n tiles covers 1/n of its box."""
    rows, columns = boxes[:, 2:].max(axis=0).tolist()
    covered = sum(band.layout.size for band in bands)
    if rows * columns > max(10 * len(bands) * covered, _MOST_WASTED_CELLS):
        distances = abs(boxes - np.median(boxes, axis=0)).sum(axis=1)
        order = np.argsort(distances, kind="stable")
        fault = (
            f"they are so far apart that the mosaic would have {columns:,} × {rows:,} cells, nearly "
            "all empty. Leave it out, or check its georeferencing"
        )
        raise _refusal(bands[order[-1]], bands[order[0]], fault)


def _layout(bands: Sequence[Band], boxes: Array) -> Layout:
    """The corner comes from the tiles nearest to it, so that no rounding depends on their order."""
    first = bands[0].layout
    northern, western = boxes[:, :2].argmin(axis=0).tolist()
    north = bands[northern].layout.position(*-boxes[northern, :2])[1]
    west = bands[western].layout.position(*-boxes[western, :2])[0]
    transform = (float(west), *first.transform[1:3], float(north), *first.transform[4:])
    rows, columns = boxes[:, 2:].max(axis=0).tolist()
    crs = next((band.layout.crs for band in bands if band.layout.crs), "")
    return replace(first, rows=rows, columns=columns, file_transform=transform, crs=crs)
