"""Flow that spreads over several neighbours, in NumPy.

Water crosses the link between two neighbours one way at most, so a cell stores four shares, and not
eight: those of its links to the east, south, south-east and south-west. Inflow is negative.
"""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import STEPS, replace_where
from .bundles import Curve, Facets, Links, Patch
from .loops import CURVE_BITS, WHOLE

SIGNS = np.array([1, 1, -1, -1, 1, 1, -1, -1], np.int32)  # of an outflow, in each direction


def value_on(curve: Curve, at: Array) -> Array:
    """Interpolate between the entries that the leading bits of these Float32 numbers name."""
    bits = at.view(np.int32)
    entries = (bits >> CURVE_BITS).astype(np.intp)
    rest = (bits & ((1 << CURVE_BITS) - 1)).astype(np.float32)
    rest *= curve.rises.take(entries, mode="wrap")
    rest += curve.values.take(entries, mode="wrap")
    return rest


def drops_of(patch: Patch) -> Array:
    """Return how far each neighbour lies below each cell, or 0."""
    rows, columns = patch.centre.shape
    drops = np.empty((patch.lengths.shape[1], rows, columns))
    for drop, (down, right) in zip(drops, STEPS):
        np.subtract(patch.centre, patch.around[1 + down :, 1 + right :][:rows, :columns], out=drop)
        np.maximum(drop, 0, out=drop)
    return drops


def add_shares(links: Links, start: int, directions: Array, shares: Array) -> None:
    """Send a share out of each cell from `start` on, unless that or its direction is none."""
    cells = np.flatnonzero((directions >= 0) & (shares != 0))
    directions = directions.take(cells).astype(np.intp)
    places = 4 * cells + (links.places + 4 * start).take(directions)
    links.shares[places] = links.shares.take(places) + shares.take(cells) * SIGNS.take(directions)


def share_by_slope(patch: Patch, powers: Curve, links: Links, start: int) -> Array:
    """Give each lower neighbour its share, rounded down. Returns what each cell has left."""
    slopes, size = drops_of(patch), patch.centre.size
    slopes /= patch.lengths.T[:, :, np.newaxis]
    steepest, total, lower = slopes.max(axis=0).ravel(), np.zeros(size), []
    for slope in slopes.reshape(-1, size):
        cells = np.flatnonzero(slope > 0)
        ratios = (slope.take(cells) / steepest.take(cells)).astype(np.float32)
        lower.append((cells, weights := value_on(powers, ratios)))
        total[cells] = total.take(cells) + weights
    scale, left = WHOLE / np.maximum(total, 1), np.full(size, WHOLE, np.int32)
    for direction, (cells, weights) in enumerate(lower):
        shares = (weights * scale.take(cells)).astype(np.int32)
        left[cells] = left.take(cells) - shares
        links.shares[4 * start + links.places[direction] :: 4][cells] = shares * SIGNS[direction]
    return left


def steepest_facets(patch: Patch, facets: Facets) -> tuple[Array, Array, Array]:
    """Return the square of the steepest slope, its facet, and the tangent of its turn from the first side.

    Where the steepest way runs along a side, the facet is -1 and the tangent 0.
    """
    drops = drops_of(patch)
    squares = drops / patch.lengths.T[:, :, np.newaxis]
    squares *= squares
    best, chosen = squares.max(axis=0), np.full(patch.centre.shape, -1, np.int8)
    for facet, (first, second) in enumerate(facets.sides.tolist()):
        along, back, height = facets.shapes[:, facet].T[:, :, np.newaxis]
        square = np.maximum(drops[second] - drops[first] * along, 0)
        square /= height
        square *= square
        square += squares[first]
        square *= drops[second] * back < drops[first]
        replace_where(chosen, square > best, facet)
        np.maximum(best, square, out=best)
    cells, tangents = np.flatnonzero(chosen >= 0), np.zeros(chosen.size, np.float32)
    own = chosen.take(cells).astype(np.intp)
    rows = cells // chosen.shape[1] % len(patch.lengths)
    firsts, seconds = (sides.take(own) for sides in facets.sides.T)
    first, second = (
        drops.take(directions * chosen.size + cells) for directions in (firsts, seconds)
    )
    along, _, height = (
        each.take(rows * len(facets.sides) + own) for each in facets.shapes.transpose(2, 0, 1)
    )
    length = patch.lengths.take(rows * len(drops) + firsts)
    tangents[cells] = (second - first * along) / height / (first / length)
    return best.ravel(), chosen.ravel(), tangents


def count_donors(links: Links, start: int, counts: Array) -> None:
    """For each cell from `start` on."""
    shares = links.shares[4 * start : 4 * (start + counts.size) + links.places.max()]
    is_inflow, counts[:] = (shares < 0, shares > 0), 0
    for direction, place in enumerate(links.places.tolist()):
        counts += is_inflow[direction & 2 > 0][place::4][: counts.size].view(np.uint8)


def gather_wave(links: Links, waiting: Array, values: Array, front: Array) -> Array:
    """Add to each cell of the front its shares of its donors. Returns the cells that are then ready."""
    shares = links.shares.take(4 * front + links.places[:, np.newaxis], mode="wrap")
    shares *= SIGNS[:, np.newaxis]
    around = front + links.offsets[:, np.newaxis]
    inflows = values.take(around, mode="clip")
    inflows *= np.minimum(shares, 0)
    values[front] = values.take(front) - inflows.sum(axis=0) / WHOLE
    outflows = np.flatnonzero(shares > 0)
    targets, left = around.take(outflows), np.empty(outflows.size, np.uint8)
    bounds = np.searchsorted(outflows, np.arange(9) * front.size).tolist()
    for start, stop in zip(
        bounds, bounds[1:]
    ):  # No two cells have the same neighbour in one direction.
        cells, own = targets[start:stop], left[start:stop]
        np.subtract(waiting.take(cells), 1, out=own)
        waiting[cells] = own
    return targets.compress(left == 0)
