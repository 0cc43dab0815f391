"""How large tiles may be, given the memory that a run may use."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..basics.errors import TooLarge
from ..basics.settings import MEMORY_MB
from ..engine.costs import FREE
from .tiling import Tiling

MB = 1 << 20
SMALLEST_BUDGET = 96 * MB  # Below this, tiles still shrink, but the whole run may take more.

IN_THE_OPTIONS = " (Settings > Options > Processing > Providers)"

_STRIP_BYTES = 24 * MB  # what the threads hold at a time, in a small budget
_TILE_SHARE = 0.75  # The rest holds what is known of the rims.
_USUAL_SIDE, _SMALLEST_SIDE = 4096, 32
_FEWEST_CELLS_IN_COMPANY = 1 << 21  # A smaller tile would spend too long on its margins.


class NeedsMemory(TooLarge):
    def __init__(
        self, reason: str, megabytes: int, other_way: str = "", setting: str = MEMORY_MB
    ) -> None:
        super().__init__(reason, megabytes, other_way, setting)

    def __str__(self) -> str:
        reason, megabytes, other_way, setting = self.args
        return f"{reason} Set {setting} to {megabytes:,} MB or more{other_way}."

    def of_argument(self, name: str) -> NeedsMemory:
        """Name an argument in the advice, since it overrides the setting."""
        reason, megabytes, other_way, _ = self.args
        return NeedsMemory(reason, megabytes, other_way.removeprefix(IN_THE_OPTIONS), name)


@dataclass(frozen=True)
class Budget:
    total: int
    cell_bytes: float  # for each cell of the tile in hand
    rim_bytes: int = FREE.rim

    @property
    def usable(self) -> int:
        return self.total - min(_STRIP_BYTES, self.total // 4)

    @property
    def tile_cells(self) -> int:
        return min(int(self.usable * _TILE_SHARE / self.cell_bytes), 1 << 30)

    def megabytes_for(self, cells: int) -> int:
        """Return the budget in which a tile may have this many cells."""
        usable = (cells + 1) * self.cell_bytes / _TILE_SHARE
        return math.ceil(min(usable + _STRIP_BYTES, usable * 4 / 3) / MB)

    def require(self, size: int, reason: str) -> None:
        """Refuse if this many bytes must be held between the passes over the tiles."""
        if not self._holds(size):
            raise NeedsMemory(reason, math.ceil((size + _STRIP_BYTES) / MB))

    def tiles_at_once(self, tiling: Tiling, threads: int) -> int:
        """Count the tiles that may be in hand together."""
        largest = int(np.diff(tiling.row_edges).max() * np.diff(tiling.column_edges).max())
        return max(min(self.tile_cells // max(largest, _FEWEST_CELLS_IN_COMPANY), threads), 1)

    def tiling(
        self, shape: tuple[int, int], with_margins: bool, shared: bool, threads: int = 1
    ) -> Tiling:
        """Cut a raster. `with_margins` leaves room round each tile, and `shared` makes several."""
        if threads > 1 and not (with_margins or shared) and (tiling := self._for_two(shape)):
            return tiling
        if tiling := self._try_tiling(shape, with_margins, shared):
            return tiling
        enough = max(self.total, SMALLEST_BUDGET)
        while not replace(self, total=enough)._try_tiling(shape, with_margins, shared):
            enough += enough // 16
        raise NeedsMemory(
            f"Even in tiles, {shape[1]:,} × {shape[0]:,} cells need more than the "
            f"{self.total // MB:,} MB of memory that this run may use.",
            math.ceil(enough / MB),
            ", or clip or resample the raster",
        )

    def _holds(self, size: int) -> bool:
        return size <= max(self.usable, SMALLEST_BUDGET - _STRIP_BYTES)

    def _for_two(self, shape: tuple[int, int]) -> Tiling | None:
        """Cut tiles of which two fit at once, unless they would be too small or have too much rim."""
        if (cells := self.tile_cells // 2) < _FEWEST_CELLS_IN_COMPANY:
            return None
        side = min(math.isqrt(cells), _USUAL_SIDE)
        tiling = Tiling.even(shape, side, side)
        has_room = tiling.rim_size * self.rim_bytes <= self.usable * (1 - _TILE_SHARE)
        return tiling if has_room else None

    def _try_tiling(
        self, shape: tuple[int, int], with_margins: bool, shared: bool
    ) -> Tiling | None:
        largest = max(math.isqrt(self.tile_cells) // (2 if with_margins else 1), _SMALLEST_SIDE)
        # A lake is flooded anew for each tile that it touches, so tiles with margins are made large.
        side = largest if with_margins else min(largest, _USUAL_SIDE)
        if shared:
            side = min(side, max(max(shape) // 4, 4 * _SMALLEST_SIDE))
        while True:
            tiling = Tiling.even(shape, side, side)
            if self._holds(tiling.rim_size * self.rim_bytes):
                return tiling
            if side == largest:
                return None
            side = min(2 * side, largest)
