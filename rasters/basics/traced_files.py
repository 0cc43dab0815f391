"""Tracing in tiles: the corners are sorted into a file for each batch of labels, and the shapes stay on disk."""

from __future__ import annotations

from collections.abc import Iterator, MutableMapping
from pathlib import Path

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.busy_files import patiently
from ...core.basics.errors import PriorityFloodError
from ...core.grid.raster import Rows
from ...core.polygons.corners import Corners, corners_by_strip
from ...core.tiles.tasks import Tiles, require_scratch
from .layout import Layout
from .tracing import label_batches, trace_batch

_BYTES_FOR_A_CORNER_IN_HAND = 280  # with the copies that the writer makes
_BATCHES_IN_THE_BUDGET = 4
_LABEL_BYTES = 200
_CORNER_BYTES_ON_DISK = 48  # as a record, and again in the shapes
_RECORD = np.dtype([(name, "i1" if name == "kinds" else "i4") for name in Corners._fields])
_NO_NESTING = np.zeros(1, np.int32)


class StoredShapes(MutableMapping[int, bytes]):
    """A dictionary of shapes that are kept in a file. Only their positions are in memory."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._places: dict[int, tuple[int, int]] = {}

    @property
    def size(self) -> int:
        return sum(length for _, length in self._places.values())

    def __setitem__(self, label: int, shape: bytes) -> None:
        self._places[label] = _append(self._path, shape), len(shape)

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


def stored_outlines(labels: Rows, layout: Layout, tiles: Tiles) -> StoredShapes:
    run = tiles.run
    size = tiles.budget.usable // (_BATCHES_IN_THE_BUDGET * _BYTES_FOR_A_CORNER_IN_HAND)
    counts, kept = _count_corners(labels, layout, size, tiles)
    batches = label_batches(counts, max(size, 1))
    paths = [tiles.stem() for _ in batches]
    firsts = np.array([batch[0] for batch in batches])
    for corners in kept or corners_by_strip(labels, layout.shape, _NO_NESTING, run):
        numbers = np.searchsorted(firsts, corners.inner, side="right") - 1
        order = np.argsort(numbers, kind="stable")
        records = np.empty(order.size, _RECORD)
        for name, values in corners._asdict().items():
            records[name] = values.take(order)
        present, starts = np.unique(numbers.take(order), return_index=True)
        for number, own in zip(present, np.split(records, starts[1:])):
            _append(paths[number], own.tobytes())
    del kept

    shapes, parent = StoredShapes(tiles.stem()), np.zeros(counts.size, np.int32)
    for path, batch in run.counted(list(zip(paths, batches))):
        records = np.frombuffer(patiently(Path(path).read_bytes), _RECORD)
        patiently(Path(path).unlink)
        corners = Corners(*(records[name].copy() for name in Corners._fields))
        for label, shape in trace_batch(corners, parent, batch, layout, run):
            run.report()
            shapes[label] = shape
    return shapes


def _count_corners(
    labels: Rows, layout: Layout, room: int, tiles: Tiles
) -> tuple[Array, list[Corners]]:
    """Count each label's corners, and refuse outlines that the budget or the disk cannot hold.

    Also returns the corners if there is `room` for so many, so that they need not be sought again.
    """
    counts = np.zeros(1, np.int64)
    kept: list[Corners] = []
    for corners in corners_by_strip(labels, layout.shape, _NO_NESTING, tiles.run):
        if (highest := int(corners.inner.max(initial=0))) >= counts.size:
            counts = np.pad(counts, (0, highest))
        present, added = np.unique(corners.inner, return_counts=True)
        counts[present] += added
        if (room := room - corners.inner.size) < 0:
            kept.clear()
        elif corners.inner.size:
            kept.append(corners)
    total, largest = int(counts.sum()), int(counts.max())
    tiles.budget.require(
        largest * _BYTES_FOR_A_CORNER_IN_HAND + int(np.count_nonzero(counts)) * _LABEL_BYTES,
        f"The polygons have about {total:,} corners to be traced.",
    )
    require_scratch(str(tiles.folder.parent), total * _CORNER_BYTES_ON_DISK)
    return counts, kept


def _append(path: str, data: bytes) -> int:
    """Add to a file, and return where the data begin."""
    try:
        with patiently(lambda: Path(path).open("ab")) as file:
            start = file.tell()
            file.write(data)
    except OSError as error:
        raise PriorityFloodError(
            f"Cannot write scratch files in {Path(path).parent}: {error.strerror}."
        ) from None
    return start
