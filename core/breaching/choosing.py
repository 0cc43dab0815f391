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
from .search import ROAD, Found, cheapest_cuts, usual_cut_length

_SHEER = 0.8  # Such a bank gains and loses this much of its height in one step each.
_SAVING = 3.0  # how many times cheaper than the way by the spill point a doubtful cut must be


class Rivals(NamedTuple):
    cheapest: Found
    most: Array  # for each of those, that the way by the spill point may cost and still be taken
    by_spill_point: Found


def chosen_cuts(
    site: Site, starts: Starts, filled: Array, spacing: Spacing, run: Run
) -> tuple[Cuts, Array]:
    """Take each pit's cheapest cut, unless it crosses a ridge. Also returns each cut's start.

    Ground above the spill level is a road if it is narrow, thin banks aside. So is a sheer or a fairly narrow
    one that saves enough. Otherwise the pit takes the way by its spill point, if that is in range.
    """
    cheapest, most, safe = rival_cuts(site, starts, filled, spacing, run)
    searches = starts.searches.take(cheapest.starts)
    stands = cheapest_stand(searches, most, starts.searches.take(safe.starts))
    cuts = Cuts.joined([cheapest.cuts.only(stands), safe.cuts])
    return cuts, starts.cells.take(np.append(cheapest.starts[stands], safe.starts))


def rival_cuts(
    site: Site,
    starts: Starts,
    filled: Array,
    spacing: Spacing,
    run: Run,
    is_partial: Array | None = None,
    room: float = np.inf,
) -> Rivals:
    """`is_partial` masks the searches that have further starts. Their second search has no bound."""
    cheapest = cheapest_cuts(site, starts, "breach", run, room=room)
    sources, searches = starts.cells.take(cheapest.starts), starts.searches.take(cheapest.starts)
    cells_above, is_sheer = _profiles(cheapest.cuts, site, filled.take(sources), run)
    widths = cells_above * (
        spacing.usual_side / max(site.max_length / usual_cut_length(spacing), 1)
    )
    # Any ridge that is one cell wide looks sheer.
    is_doubtful = (is_sheer | (widths <= 2 * ROAD)) & (cells_above > 1)
    most = np.select([widths <= ROAD, is_doubtful], [0, _SAVING], np.inf) * cheapest.costs

    bounds = np.zeros(starts.searches.max(initial=0) + 1)
    bounds[searches] = most if is_partial is None else np.where(is_partial[searches], np.inf, most)
    again = np.flatnonzero(bounds.take(starts.searches))
    others = starts.only(again)
    others = others._replace(highest=filled.take(others.cells) - others.levels)
    safe = cheapest_cuts(site, others, "breach", run, bounds, room)
    return Rivals(cheapest, most, safe._replace(starts=again.take(safe.starts)))


def cheapest_stand(searches: Array, most: Array, turned: Array) -> Array:
    """Mask the searches, which are in order, that cross no ridge and are not `turned` by a spill point."""
    stands = most < np.inf
    stands[np.searchsorted(searches, turned)] = False
    return stands


def _profiles(cuts: Cuts, site: Site, spills: Array, run: Run) -> tuple[Array, Array]:
    """Count each cut's cells above its spill level, and tell whether they form a sheer bank."""
    heights = site.heights
    is_above = (site.beds if site.beds.size else heights).take(cuts.cells) > spills.take(
        cuts.owners
    )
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
