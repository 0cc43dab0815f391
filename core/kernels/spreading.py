"""Flow that spreads over several neighbours.

Water crosses the link between two neighbours one way at most, so a cell stores four shares, and not
eight: those of its links to the east, south, south-east and south-west. Inflow is negative.
"""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import STEPS, replace_where
from .bundles import (
    NARROW_FRONT,
    NUMBA_LIMITS,
    PYTHON_LIMITS,
    Buffer,
    Curve,
    Facets,
    Links,
    Patch,
    for_python,
)
from .compiler import compiled, index

# Shares are whole numbers that add up to this, so no water is lost to their rounding.
FULL_SHARE = 1 << 30
CURVE_BITS = 12  # the low bits of a Float32, over which a `Curve` interpolates
SIGNS = np.array([1, 1, -1, -1, 1, 1, -1, -1], np.int32)  # of an outflow, in each direction

_CACHED_FRONT = 1 << 15


def interpolate(curve: Curve, at: Array) -> Array:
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
    """Send a share out of each cell from `start` on, unless it is 0 or the direction is negative."""
    cells = np.flatnonzero((directions >= 0) & (shares != 0))
    send_shares(links, cells + start, directions.take(cells).astype(np.intp), shares.take(cells))


def send_shares(links: Links, cells: Array, directions: Array, shares: Array) -> None:
    """Send a share out of each of these cells. None may have the same direction twice."""
    places = 4 * cells + links.places.take(directions)
    links.shares[places] = links.shares.take(places) + shares * SIGNS.take(directions)


def share_by_slope(patch: Patch, powers: Curve, links: Links, start: int) -> Array:
    """Give each lower neighbour its share, rounded down. Returns what each cell has left."""
    slopes, size = drops_of(patch), patch.centre.size
    slopes /= patch.lengths.T[:, :, np.newaxis]
    steepest, total, lower = slopes.max(axis=0).ravel(), np.zeros(size), []
    for slope in slopes.reshape(-1, size):
        cells = np.flatnonzero(slope > 0)
        ratios = (slope.take(cells) / steepest.take(cells)).astype(np.float32)
        lower.append((cells, weights := interpolate(powers, ratios)))
        total[cells] = total.take(cells) + weights
    scale, left = FULL_SHARE / np.maximum(total, 1), np.full(size, FULL_SHARE, np.int32)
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
    """Count the neighbours that send water to each cell from `start` on."""
    shares = links.shares[4 * start : 4 * (start + counts.size) + links.places.max()]
    is_inflow, counts[:] = (shares < 0, shares > 0), 0
    for direction, place in enumerate(links.places.tolist()):
        counts += is_inflow[direction & 2 > 0][place::4][: counts.size].view(np.uint8)


def gather_down(links: Links, waiting: Array, values: Array, front: Array) -> Array:
    """Add to the front's cells their shares of their donors, for a wave or more. Returns the next front."""
    if 2 * front.size > NARROW_FRONT:
        batches = (front[at : at + _CACHED_FRONT] for at in range(0, front.size, _CACHED_FRONT))
        fronts = [gather_wave(links, waiting, values, each) for each in batches]
        return fronts[0] if len(fronts) == 1 else np.concatenate(fronts)
    stack = np.resize(front, NARROW_FRONT)
    arrays = for_python(links), waiting.data, values.data
    return stack[: _gather_cell_by_cell(*arrays, stack.data, front.size, PYTHON_LIMITS.budget)]


def gather_wave(links: Links, waiting: Array, values: Array, front: Array) -> Array:
    """Add to each cell of the front its shares of its donors. Returns the cells that are then ready."""
    shares = links.shares.take(4 * front + links.places[:, np.newaxis], mode="wrap")
    shares *= SIGNS[:, np.newaxis]
    around = front + links.offsets[:, np.newaxis]
    inflows = values.take(around, mode="clip")
    inflows *= np.minimum(shares, 0)
    values[front] = values.take(front) - inflows.sum(axis=0) / FULL_SHARE
    outflows = np.flatnonzero(shares > 0)
    targets, left = around.take(outflows), np.empty(outflows.size, np.uint8)
    bounds = np.searchsorted(outflows, np.arange(9) * front.size).tolist()
    # No two cells have the same neighbour in one direction.
    for start, stop in zip(bounds, bounds[1:]):
        cells, own = targets[start:stop], left[start:stop]
        np.subtract(waiting.take(cells), 1, out=own)
        waiting[cells] = own
    return targets.compress(left == 0)


def _gather_cell_by_cell(
    links: Links, waiting: Buffer, values: Buffer, stack: Buffer, count: int, budget: int
) -> int:
    """Add to each cell of the stack its shares of its donors, and stack the cells that are then ready.

    Returns how many are left once the stack is full or the budget is spent.
    """
    offsets, places, shares = links
    while 0 < count <= len(stack) - 8 and budget:
        budget -= 1
        count -= 1
        cell, inflow = stack[count], 0.0
        for direction in range(8):
            share = shares[4 * cell + places[direction]]
            if share:
                other = cell + offsets[direction]
                if (share > 0) == (direction & 2 > 0):
                    inflow += abs(share) * values[other]
                else:
                    waiting[other] -= 1
                    if not waiting[other]:
                        stack[count] = other
                        count += 1
        values[cell] += inflow / FULL_SHARE
    return count


# With Numba. Each loop does the same sums in the same order.


def _find_drops(patch: Patch, row: int, drops: Array) -> None:
    centre = patch.centre[row]
    for direction in range(len(drops)):
        down, right = STEPS[direction]
        around, drop = patch.around[row + 1 + down][1 + right :], drops[direction]
        for cell in range(centre.size):
            fall = centre[cell] - around[cell]
            drop[cell] = fall if fall > 0 else 0.0


@compiled
def add_shares_numba(links: Links, start: int, directions: Array, shares: Array) -> None:
    for cell in range(directions.size):
        direction = directions[cell]
        if direction >= 0 and shares[cell]:
            place = 4 * (start + cell) + links.places[index(direction)]
            links.shares[index(place)] += shares[cell] * (1 - (direction & 2))


@compiled
def share_by_slope_numba(patch: Patch, powers: Curve, links: Links, start: int) -> Array:
    (rows, columns), directions = patch.centre.shape, patch.lengths.shape[1]
    values, rises = powers
    left = np.full((rows, columns), FULL_SHARE, np.int32)
    slopes, weights = np.empty((directions, columns)), np.empty((directions, columns), np.float32)
    steepest, total = np.empty(columns), np.empty(columns)
    lower, counts = np.empty((directions, columns + 1), np.uint32), np.empty(directions, np.int64)
    for row in range(rows):
        _find_drops(patch, row, slopes)
        steepest[:], total[:] = 0.0, 0.0
        for direction in range(directions):
            slope, length = slopes[direction], patch.lengths[row % len(patch.lengths), direction]
            for cell in range(columns):
                slope[cell] = own = slope[cell] / length
                steepest[cell] = own if own > steepest[cell] else steepest[cell]
        for direction in range(directions):
            slope, weight, cells, count = slopes[direction], weights[direction], lower[direction], 0
            for cell in range(columns):
                weight[cell] = slope[cell] / steepest[cell]
            for cell in range(columns):
                cells[index(count)] = cell
                count += slope[cell] > 0
            counts[direction], bits = count, weight.view(np.uint32)
            for at in cells[:count]:
                entry, rest = bits[at] >> CURVE_BITS, bits[at] & ((1 << CURVE_BITS) - 1)
                weight[at] = own = np.float32(rest) * rises[index(entry)] + values[index(entry)]
                total[at] += own
        for cell in range(columns):
            total[cell] = FULL_SHARE / max(total[cell], 1.0)
        for direction in range(directions):
            shares = links.shares[4 * (start + row * columns) + links.places[direction] :]
            weight, own_left, sign = weights[direction], left[row], 1 - (direction & 2)
            for at in lower[direction][: counts[direction]]:
                share = np.int32(weight[at] * total[at])
                own_left[at] -= share
                shares[index(4) * at] = share * sign
    return left.ravel()


@compiled
def steepest_facets_numba(patch: Patch, facets: Facets) -> tuple[Array, Array, Array]:
    (rows, columns), directions = patch.centre.shape, patch.lengths.shape[1]
    steepest, chosen = np.zeros((rows, columns)), np.full((rows, columns), -1, np.int8)
    tangents = np.zeros((rows, columns), np.float32)
    drops, squares = np.empty((directions, columns)), np.empty((directions, columns))
    for row in range(rows):
        _find_drops(patch, row, drops)
        best, own = steepest[row], chosen[row]
        lengths, shapes = (
            patch.lengths[row % len(patch.lengths)],
            facets.shapes[row % len(facets.shapes)],
        )
        for direction in range(directions):
            drop, side, length = drops[direction], squares[direction], lengths[direction]
            for cell in range(columns):
                slope = drop[cell] / length
                side[cell] = square = slope * slope
                best[cell] = square if square > best[cell] else best[cell]
        for facet in range(len(facets.sides)):
            first, second = drops[facets.sides[facet, 0]], drops[facets.sides[facet, 1]]
            side = squares[facets.sides[facet, 0]]
            along, back, height = shapes[facet, 0], shapes[facet, 1], shapes[facet, 2]
            for cell in range(columns):
                across = second[cell] - first[cell] * along
                across = (across if across > 0 else 0.0) / height
                square, so_far = across * across + side[cell], best[cell]
                wins = (square > so_far) & (second[cell] * back < first[cell])
                own[cell] += (facet - own[cell]) * wins
                best[cell] = square if wins else so_far
        for cell in range(columns):
            at = index(max(own[cell], 0))
            one, other = index(facets.sides[at, 0]), index(facets.sides[at, 1])
            across = (drops[other, cell] - drops[one, cell] * shapes[at, 0]) / shapes[at, 2]
            tangent = across / (drops[one, cell] / lengths[one])
            tangents[row, cell] = tangent if own[cell] >= 0 else 0.0
    return steepest.ravel(), chosen.ravel(), tangents.ravel()


@compiled
def count_donors_numba(links: Links, start: int, counts: Array) -> None:
    shares, places = links.shares[4 * start :], links.places
    for cell in range(counts.size):
        count = 0
        for direction in range(8):
            count += shares[index(4 * cell + places[direction])] * (1 - (direction & 2)) < 0
        counts[cell] = count


def gather_down_numba(links: Links, waiting: Array, values: Array, front: Array) -> Array:
    stack = np.append(front, np.empty(front.size // 8 + 4096, front.dtype))
    arguments = links, waiting, values, stack, front.size, NUMBA_LIMITS.budget
    return stack[: _gather_down_loop(*arguments)]


@compiled
def _gather_down_loop(
    links: Links, waiting: Array, values: Array, stack: Array, count: int, budget: int
) -> int:
    """As `_gather_cell_by_cell`, without the branch on whether a cell is ready, which is unpredictable."""
    offsets, places, shares = links
    while 0 < count <= len(stack) - 8 and budget:
        budget -= 1
        count -= 1
        cell, inflow = stack[index(count)], 0.0
        for direction in range(8):
            share = shares[index(4 * cell + places[direction])] * (1 - (direction & 2))
            other = index(cell + offsets[direction])
            if share < 0:
                inflow -= share * values[other]
            elif share:
                waiting[other] = left = waiting[other] - 1
                stack[index(count)] = other
                count += left == 0
        values[index(cell)] += inflow / FULL_SHARE
    return count
