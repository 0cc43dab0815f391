"""The ground in which cuts are sought, read a window at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import Grid
from ...breaching.banks import NEAR, beds_under_banks, near_banks
from ...breaching.search import site_of
from ...engine.kernels.bundles import Site
from ...engine.run import Run
from ...terrain.outlets import Terrain
from ...terrain.pits import Pits
from ..flat_terrain import flat_terrain
from ..outlets import TiledTerrain
from ..runtime.flat import as_flat
from ..runtime.scratch import ScratchRaster
from ..runtime.tiling import Box
from .pits import TiledPits
from .windows import Margins, with_blocks


def window_of(whole: Site, box: Box) -> Site:
    """Read part of a site on disk. Costs stay the same, for the starts whose range ends inside it."""
    is_uniform = len(whole.lengths) == 1
    rows = slice(None) if is_uniform else box.rows

    def read(cells: Array) -> Array:
        if not cells.size:
            return cells
        return cells.reshape(-1, whole.offsets[1])[box.rows, box.columns].ravel()

    return whole._replace(
        offsets=Grid(*box.shape, whole.offsets.size).offsets,
        heights=read(whole.heights),
        status=read(whole.status),
        pit_of=read(whole.pit_of),
        floors=read(whole.floors),
        lengths=whole.lengths[rows],
        weights=whole.weights[rows],
        span=box.size if is_uniform else box.shape[1],
    )


@dataclass(frozen=True)
class TiledSite:
    terrain: TiledTerrain  # Its voids are level.
    pits: TiledPits
    max_length: float
    metres_per_height: float
    floors: ScratchRaster | None = None

    @property
    def whole(self) -> Site:
        """Its arrays are on disk, and it has no beds."""
        pits = Pits(as_flat(self.pits.numbers), np.empty(0))
        floors = None if self.floors is None else as_flat(self.floors)
        return site_of(flat_terrain(self.terrain), pits, self.max_length, floors)

    @property
    def margins(self) -> Margins:
        return Margins.of(self.terrain.spacing.distances, self.max_length, self.terrain.tiling)

    def window(self, box: Box, run: Run) -> Site:
        site = window_of(self.whole, box)
        ground = Terrain(self.terrain.grid(box), site.heights, site.status)
        return site._replace(beds=self._beds(ground, run))

    def near_banks(self, site: Site, window: Box, run: Run) -> Array:
        """As on the whole raster, where a row's last cells lie beside the next row's first."""
        is_bank, width = (site.beds < site.heights).reshape(window.shape), window.shape[1]
        edge = self.terrain.tiling.whole.right
        if window.left == 0 and window.right < edge:
            is_bank[:, width - NEAR :] = self._banks(
                window._replace(left=edge - NEAR, right=edge), run
            )
        elif window.left > 0 and window.right == edge:
            is_bank[:, :NEAR] = self._banks(window._replace(left=0, right=NEAR), run)
        return near_banks(is_bank)

    def _banks(self, box: Box, run: Run) -> Array:
        outer = with_blocks(box, self.terrain.tiling.whole)
        heights, status = self.terrain.elevation.read(outer), self.terrain.status.read(outer)
        ground = Terrain(self.terrain.grid(outer), heights.ravel(), status.ravel())
        beds = self._beds(ground, run)
        return box.cut_from((beds if beds.size else ground.elevation) < ground.elevation, outer)

    def _beds(self, ground: Terrain, run: Run) -> Array:
        return beds_under_banks(ground, self.metres_per_height, run)
