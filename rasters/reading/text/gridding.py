"""Making a raster of points that lie on a grid, in any order. The points are kept on disk."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ....core.basics.arrays import Array
from ....core.basics.busy_files import patiently
from ....core.basics.errors import PriorityFloodError
from ....core.engine.run import Run
from ....core.grid.raster import Computed, row_batches
from ....core.tiles.scratch import load
from ...basics.layout import Layout
from ...basics.scratch_files import write_scratch_tiff

_MOST_LINES = 1 << 20  # of a grid, along one axis
_MOST_CELLS_FOR_A_POINT = 1000
_WHOLE_NODATA = -32768


class Points:
    def __init__(self, batches: Iterable[Array], store: Path, name: str) -> None:
        self._store, self._name = store, name
        self._batches: list[tuple[int, float, float]] = []  # each one's size, and its span of y
        self._lines = [np.empty(0), np.empty(0)]
        self._low, self._high, self._are_whole, self._count = math.inf, -math.inf, True, 0
        self._first_y = math.nan
        with store.open("wb") as file:
            for batch in batches:
                file.write(batch.data)
                self._note(*batch)
        if not self._count:
            raise PriorityFloodError(f"{name} is empty: none of its rows has a height.")

    def _note(self, x: Array, y: Array, z: Array) -> None:
        self._first_y = self._first_y if self._batches else y[0]
        self._batches.append((x.size, y.min(), y.max()))
        self._lines = [np.union1d(*each) for each in zip(self._lines, (x, y))]
        if max(map(len, self._lines)) > _MOST_LINES:
            raise self._scattered("they have too many different coordinates")
        z = z[np.isfinite(z)]
        self._low, self._high = z.min(initial=self._low), z.max(initial=self._high)
        self._are_whole &= bool((z == np.rint(z)).all())
        self._count += z.size

    def write_raster(self, path: Path, run: Run) -> str:
        """Write the points with the type and the order of rows that GDAL gives a clean file.

        Returns what, if anything, suggests that the wrong columns were taken.
        """
        (west, width, columns), (south, height, rows) = map(self._axis, "xy", self._lines)
        width, height = width or height or 1, height or width or 1
        if rows * columns > _MOST_CELLS_FOR_A_POINT * max(self._count, 1000):
            raise self._scattered(f"{self._count:,} points would need {rows * columns:,} cells")
        transform = west - width / 2, width, 0, south + (rows - 0.5) * height, 0, -height
        if rows > 1 and self._first_y == self._lines[1][0]:
            transform = west - width / 2, width, 0, south - height / 2, 0, height
        layout = Layout(rows, columns, transform)
        batches = row_batches(layout.shape)
        has_gaps = any(np.isnan(self._rows(layout, some, run)).any() for some in batches)
        dtype, nodata = self._storage(has_gaps)

        def stored(some: slice) -> Array:
            heights = self._rows(layout, some, run)
            with np.errstate(over="ignore"):
                return np.where(np.isnan(heights), nodata or 0, heights).astype(dtype)

        write_scratch_tiff(path, Computed(stored, np.dtype(dtype)), nodata, layout, run)
        patiently(self._store.unlink)
        if self._count < layout.size / 20 or (rows > 1 and self._count <= columns):
            return f"its points fill only {self._count / layout.size:.1%} of their grid"
        return f"every height is {self._low:g}" if self._low == self._high else ""

    def _axis(self, axis: str, lines: Array) -> tuple[float, float, int]:
        """Return the first coordinate, the step and the count. The coordinates may be rounded."""
        lines = lines[np.diff(lines, prepend=-math.inf) > 1e-11 * abs(lines).max()]
        if not (gaps := np.diff(lines)).size:
            return float(lines[0]), 0.0, 1
        usual = np.sort(gaps)[(gaps.size - 1) // 2]
        single = gaps[(gaps > usual / 2) & (gaps < usual * 1.5)].mean()
        places = np.concatenate([[0], np.rint(gaps / single).cumsum()])
        step = (lines[-1] - lines[0]) / places[-1]
        offsets = abs(lines - lines[0] - places * step)
        if offsets.max() > step / 8 or gaps.min() < usual / 2:
            odd_one = lines[gaps.argmin() + 1 if gaps.min() < usual / 2 else offsets.argmax()]
            raise self._scattered(f"{axis} {odd_one:.10g} is out of step with the others")
        return float(lines[0]), float(step), int(places[-1]) + 1

    def _storage(self, has_gaps: bool) -> tuple[str, float | None]:
        if not self._are_whole or max(-self._low, self._high) >= 2**31:
            dtype = "f4"
        elif self._low >= has_gaps and self._high <= 255:
            return "u1", 0 if has_gaps else None
        else:
            dtype = "i2" if self._low >= -32768 and self._high <= 32767 else "i4"
        if not has_gaps:
            return dtype, None
        return (dtype, _WHOLE_NODATA) if self._low > _WHOLE_NODATA else ("f8", math.nan)

    def _rows(self, layout: Layout, rows: slice, run: Run) -> Array:
        cells = np.full((rows.stop - rows.start, layout.columns), np.nan)
        west, width, _, north, _, height = layout.transform
        top, bottom, offset = north + rows.start * height, north + rows.stop * height, 0
        for size, lowest, highest in self._batches:
            if lowest < top and highest > bottom:
                run.report()
                batch = load(str(self._store), np.dtype(np.float64), 3 * size, offset)
                batch = batch.reshape(3, size)
                row = np.floor((batch[1] - north) / height).astype(np.int64) - rows.start
                is_here = (row >= 0) & (row < len(cells)) & np.isfinite(batch[2])
                x, y, z = batch[:, is_here]
                places = row[is_here], ((x - west) / width).astype(np.int64)
                before, cells[places] = cells[places], z
                if (differs := (cells[places] != z) | (abs(before - z) > 0)).any():
                    at = differs.argmax()
                    raise PriorityFloodError(
                        f"{self._name} gives x {x[at]:.10g}, y {y[at]:.10g} two different heights. "
                        "Keep one of them."
                    )
            offset += 24 * size
        return cells

    def _scattered(self, reason: str) -> PriorityFloodError:
        return PriorityFloodError(
            f"The points of {self._name} are not on a regular grid: {reason}. Its columns must be "
            "x, y and z, or be named so. For scattered points, interpolate a raster first."
        )
