"""A terrain on disk, for code that only looks at its strips, windows or scattered cells."""

from __future__ import annotations

from ..terrain.outlets import Terrain
from .outlets import TiledTerrain
from .runtime.flat import as_flat


def flat_terrain(terrain: Terrain | TiledTerrain) -> Terrain:
    """Take either kind. On disk, a void that is not yet level may hold any height."""
    if isinstance(terrain, Terrain):
        return terrain
    return Terrain(
        terrain.grid(terrain.tiling.whole),
        as_flat(terrain.elevation),
        as_flat(terrain.status),
        terrain.spacing,
        as_flat(terrain.voids) if terrain.voids and terrain.counts.voids else None,
        terrain.max_depth,
        as_flat(terrain.valid),
        terrain.border,
    )
