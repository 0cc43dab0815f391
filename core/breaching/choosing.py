"""Which way out each pit takes: through the bank that dams it, or by its spill point.

A cut that stays under the pit's spill level sends water where the fill would. One through higher
ground moves a river, which is right behind a road and wrong behind a ridge.
"""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..basics.spacing import Spacing
from ..engine.kernels.bundles import Site, Starts
from ..engine.run import Run
from .cuts import Cuts
from .search import cheapest_cuts, usual_reach

_SHEER = 0.8  # A bank gains and loses this much of its height in one step each.
_ROAD, _MOTORWAY = 25.0, 50.0  # metres above the spill level, at the usual reach
_MUCH_CHEAPER = 3


def chosen_cuts(
    site: Site, starts: Starts, filled: Array, spacing: Spacing, run: Run
) -> tuple[Cuts, Array]:
    """Take each pit's cheapest cut, unless it crosses a ridge. Also returns each cut's start.

    Ground above the spill level is a bank if it is sheer or as narrow as a road, or as a motorway
    where the way by the spill point costs much more. Otherwise the pit takes that way, if it is in reach.
    """
    with run.stage(0.75):
        cheapest = cheapest_cuts(site, starts, "breach", run)
    sources, searches = starts.cells.take(cheapest.starts), starts.searches.take(cheapest.starts)
    cells_above, is_sheer = _profiles(cheapest.cuts, site.heights, filled.take(sources), run)
    widths = cells_above * (spacing.usual_side / max(site.reach / usual_reach(spacing), 1))
    is_doubtful = (widths > _ROAD) & ~is_sheer

    again = np.zeros(starts.searches.max(initial=0) + 1, bool)
    again[searches[is_doubtful]] = True
    others = starts.only(np.flatnonzero(again.take(starts.searches)))
    others = others._replace(
        deepest=np.minimum(others.deepest, filled.take(others.cells) - others.levels)
    )
    with run.stage(0.25):
        safe = cheapest_cuts(site, others, "breach", run)
    safe_costs, safe_searches = np.full(again.size, np.inf), others.searches.take(safe.starts)
    safe_costs[safe_searches] = safe.costs

    is_bank = widths <= _MOTORWAY
    is_bank &= safe_costs.take(searches) > _MUCH_CHEAPER * cheapest.costs
    again[searches[is_bank]] = False
    stands, replaces = ~again.take(searches), again.take(safe_searches)
    cuts = Cuts.joined([cheapest.cuts.only(stands), safe.cuts.only(replaces)])
    return cuts, np.append(sources[stands], others.cells.take(safe.starts[replaces]))


def _profiles(cuts: Cuts, heights: Array, spills: Array, run: Run) -> tuple[Array, Array]:
    """Count each cut's cells above its spill level, and tell whether they form a sheer bank."""
    is_above = heights.take(cuts.cells) > spills.take(cuts.owners)
    cells_above = np.bincount(cuts.owners.compress(is_above), minlength=spills.size)
    is_sheer, high = np.zeros(spills.size, bool), cuts.only(cells_above > 0)
    run.report()
    if high.levels.size:
        cells, firsts = high.in_order()
        levels = np.repeat(high.levels, np.diff(firsts, append=cells.size))
        depths = np.maximum(heights.take(cells) - levels, 0)
        steps = np.diff(depths, prepend=0)  # The cut before ends on its start, at depth 0.
        rise, fall, top = (np.maximum.reduceat(each, firsts) for each in (steps, -steps, depths))
        is_sheer[cells_above > 0] = np.minimum(rise, fall) >= _SHEER * top
    return cells_above, is_sheer
