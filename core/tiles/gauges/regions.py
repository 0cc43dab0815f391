"""What a tile's regions are as a whole, with their parts in other tiles."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...basics.arrays import Array
from ...basics.regions import Regions
from ..parts import MaskOf, Summary, summarise_parts
from ..runtime.tasks import Tiles
from ..runtime.tiling import Box, Tiling


def least_along_rims(
    tiles: Tiles, mask_of: MaskOf, summary: Summary, connectivity: int
) -> Callable[[int], Array]:
    """Return what gives, for each cell of a tile's rim, the least of its whole region's summaries."""
    parts, rows = summarise_parts(tiles, mask_of, summary, connectivity)
    rows = np.pad(rows, ((0, 1), (0, 0)))  # Cells off the mask get zeros.
    return lambda tile: rows[parts[tiles.tiling.rim_of(tile)]]


def made_whole(own: Array, regions: Regions, box: Box, along_rim: Array) -> Array:
    """Overrule the values of the regions that touch the rim."""
    at_rim = regions.at(box.rim())
    own[at_rim[at_rim >= 0]] = along_rim[at_rim >= 0]
    return own


def names_of(regions: Regions, box: Box, tiling: Tiling) -> Array:
    """Name each by its first cell, from 1. The least of its parts' names is then a whole region's."""
    return tiling.cell_numbers(*box.places(regions.first_cells())) + 1
