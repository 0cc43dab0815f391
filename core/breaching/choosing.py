"""Which way out each pit takes: through the bank that dams it, or by its spill point.

A cut that stays under the pit's spill level sends water where the fill would. One through higher
ground moves a river, which is right behind a road and wrong behind a ridge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.spacing import Spacing
from ..kernels.bundles import Site, Starts
from .cuts import Cuts
from .search import ROAD, CheapestCuts, cheapest_cuts, usual_cut_length

_SHEER = 0.8  # A sheer bank rises by this share of its height in one step, and falls so in another.
_SAVING = 3.0  # how many times cheaper than the way by the spill point a doubtful cut must be


class Candidates(NamedTuple):
    cheapest: CheapestCuts
    cost_limits: Array  # for each of those cuts, the highest cost at which the spill point wins
    by_spill_point: CheapestCuts


def chosen_cuts(
    site: Site, starts: Starts, filled: Array, spacing: Spacing, run: Run
) -> tuple[Cuts, Array]:
    """Take each pit's cheapest cut, unless it crosses a ridge. Also returns each cut's start.

    Ground above the spill level is a road if it is narrow, thin banks aside. So is a sheer or a fairly narrow
    one that saves enough. Otherwise the pit takes the way by its spill point, if that is in range.
    """
    cheapest, cost_limits, safe = candidate_cuts(site, starts, filled, spacing, run)
    searches = starts.searches.take(cheapest.starts)
    is_kept = keeps_cheapest(searches, cost_limits, starts.searches.take(safe.starts))
    cuts = Cuts.joined([cheapest.cuts.only(is_kept), safe.cuts])
    return cuts, starts.cells.take(np.append(cheapest.starts[is_kept], safe.starts))


def candidate_cuts(
    site: Site,
    starts: Starts,
    filled: Array,
    spacing: Spacing,
    run: Run,
    is_partial: Array | None = None,
    room: float = np.inf,
) -> Candidates:
    """Find each pit's cheapest cut and, where that is in doubt, its cheapest by the spill point.

    `is_partial` masks the searches that have more starts elsewhere. Their second search has no bound.
    """
    cheapest = cheapest_cuts(site, starts, "breach", run, room=room)
    sources, searches = starts.cells.take(cheapest.starts), starts.searches.take(cheapest.starts)
    cells_above, is_sheer = _profiles(cheapest.cuts, site, filled.take(sources), run)
    scale = max(site.max_length / usual_cut_length(spacing), 1)
    widths = cells_above * (spacing.usual_side / scale)
    # Any ridge that is one cell wide looks sheer.
    is_doubtful = (is_sheer | (widths <= 2 * ROAD)) & (cells_above > 1)
    cost_limits = np.select([widths <= ROAD, is_doubtful], [0, _SAVING], np.inf) * cheapest.costs

    bounds = np.zeros(starts.searches.max(initial=0) + 1)
    bounds[searches] = cost_limits
    if is_partial is not None:
        bounds[searches[is_partial[searches]]] = np.inf
    again = np.flatnonzero(bounds.take(starts.searches))
    others = starts.only(again)
    others = others._replace(highest=filled.take(others.cells) - others.levels)
    safe = cheapest_cuts(site, others, "breach", run, bounds, room)
    return Candidates(cheapest, cost_limits, safe._replace(starts=again.take(safe.starts)))


def keeps_cheapest(searches: Array, cost_limits: Array, by_spill_point: Array) -> Array:
    """Mask the sorted `searches` whose cheapest cut crosses no ridge, and did not lose to the spill point."""
    is_kept = cost_limits < np.inf
    is_kept[np.searchsorted(searches, by_spill_point)] = False
    return is_kept


def _profiles(cuts: Cuts, site: Site, spills: Array, run: Run) -> tuple[Array, Array]:
    """Count each cut's cells above its spill level, and tell whether they form a sheer bank."""
    heights = site.heights
    beds = site.beds if site.beds.size else heights
    is_above = beds.take(cuts.cells) > spills.take(cuts.owners)
    cells_above = np.bincount(cuts.owners.compress(is_above), minlength=spills.size)
    is_sheer = np.zeros(spills.size, bool)
    high = cuts.only(cells_above > 0)
    run.report()
    if high.levels.size:
        cells, firsts = high.in_order()
        levels = np.repeat(high.levels, np.diff(firsts, append=cells.size))
        depths = np.maximum(heights.take(cells) - levels, 0)
        steps = np.diff(depths, prepend=0)  # The cut before ends on its start, at depth 0.
        rise, fall, top = (np.maximum.reduceat(each, firsts) for each in (steps, -steps, depths))
        is_sheer[cells_above > 0] = np.minimum(rise, fall) >= _SHEER * top
    return cells_above, is_sheer
