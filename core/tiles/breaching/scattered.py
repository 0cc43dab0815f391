"""The cheapest cuts from a few starts, such as the ends of a user's lines."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...breaching.cuts import Cuts
from ...breaching.search import Found, cheapest_cuts
from ...engine.kernels.bundles import Site, Starts
from ...engine.run import Run
from ..runtime.tasks import Tiles
from ..runtime.tiling import Box
from .site import window_of
from .windows import Margins, room_for_searches


def cheapest_cut_tiles(site: Site, starts: Starts, kind: str, tiles: Tiles) -> Found:
    """As `cheapest_cuts`, on a site on disk. Each tile's starts are searched in a window round them."""
    margins = Margins.of(site.lengths, site.max_length, tiles.tiling)
    by_tile = [own for own, _ in margins.tiles(tiles).tiling.group_by_tile(starts.cells).values()]
    search = partial(_search, site, margins, kind, room_for_searches(tiles.budget))
    found = tiles.perform([partial(search, starts.only(own)) for own in by_tile])
    none = np.empty(0, np.int64)
    positions = np.concatenate([none, *(own[each.starts] for own, each in zip(by_tile, found))])
    costs = np.concatenate([none, *(each.costs for each in found)])
    order = np.lexsort((positions, costs, starts.searches[positions]))
    is_best = np.diff(starts.searches[positions[order]], prepend=-1) != 0
    cuts = Cuts.joined([each.cuts for each in found]).reordered(order).only(is_best)
    rounds = np.concatenate([none, *(each.rounds for each in found)])
    return Found(cuts, *(each[order[is_best]] for each in (positions, costs, rounds)))


def _search(site: Site, margins: Margins, kind: str, room: int, starts: Starts, run: Run) -> Found:
    rows, columns = np.divmod(starts.cells, margins.whole.right)
    box = Box(int(rows.min()), int(columns.min()), int(rows.max()) + 1, int(columns.max()) + 1)
    window, searches = margins.window(box), np.unique(starts.searches, return_inverse=True)[1]
    starts = starts._replace(
        cells=window.own_cells(rows, columns), searches=searches.astype(np.int64)
    )
    found = cheapest_cuts(window_of(site, window), starts, kind, run, room=room)
    cells = margins.whole.own_cells(*window.places(found.cuts.cells))
    return found._replace(cuts=found.cuts._replace(cells=cells))
