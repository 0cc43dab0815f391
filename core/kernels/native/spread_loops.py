"""The functions of `spreading`, as loops for Numba. Each does the same sums in the same order."""

import numpy as np

from ...basics.arrays import Array
from ...grid.grid import STEPS
from ..bundles import Curve, Facets, Links, Patch
from ..loops import CURVE_BITS, WHOLE

index = np.uint64


def find_drops(patch: Patch, row: int, drops: Array) -> None:
    centre = patch.centre[row]
    for direction in range(len(drops)):
        down, right = STEPS[direction]
        around, drop = patch.around[row + 1 + down][1 + right :], drops[direction]
        for cell in range(centre.size):
            fall = centre[cell] - around[cell]
            drop[cell] = fall if fall > 0 else 0.0


def add_shares(links: Links, start: int, directions: Array, shares: Array) -> None:
    for cell in range(directions.size):
        direction = directions[cell]
        if direction >= 0 and shares[cell]:
            place = 4 * (start + cell) + links.places[index(direction)]
            links.shares[index(place)] += shares[cell] * (1 - (direction & 2))


def share_by_slope(patch: Patch, powers: Curve, links: Links, start: int) -> Array:
    (rows, columns), directions = patch.centre.shape, patch.lengths.shape[1]
    values, rises = powers
    left = np.full((rows, columns), WHOLE, np.int32)
    slopes, weights = np.empty((directions, columns)), np.empty((directions, columns), np.float32)
    steepest, total = np.empty(columns), np.empty(columns)
    lower, counts = np.empty((directions, columns + 1), np.uint32), np.empty(directions, np.int64)
    for row in range(rows):
        find_drops(patch, row, slopes)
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
            total[cell] = WHOLE / max(total[cell], 1.0)
        for direction in range(directions):
            shares = links.shares[4 * (start + row * columns) + links.places[direction] :]
            weight, own_left, sign = weights[direction], left[row], 1 - (direction & 2)
            for at in lower[direction][: counts[direction]]:
                share = np.int32(weight[at] * total[at])
                own_left[at] -= share
                shares[index(4) * at] = share * sign
    return left.ravel()


def steepest_facets(patch: Patch, facets: Facets) -> tuple[Array, Array, Array]:
    (rows, columns), directions = patch.centre.shape, patch.lengths.shape[1]
    steepest, chosen = np.zeros((rows, columns)), np.full((rows, columns), -1, np.int8)
    tangents = np.zeros((rows, columns), np.float32)
    drops, squares = np.empty((directions, columns)), np.empty((directions, columns))
    for row in range(rows):
        find_drops(patch, row, drops)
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


def count_donors(links: Links, start: int, counts: Array) -> None:
    shares, places = links.shares[4 * start :], links.places
    for cell in range(counts.size):
        count = 0
        for direction in range(8):
            count += shares[index(4 * cell + places[direction])] * (1 - (direction & 2)) < 0
        counts[cell] = count


def gather_down(
    links: Links, waiting: Array, values: Array, stack: Array, count: int, budget: int
) -> int:
    """As `loops.gather_down`, but whether a cell is ready is too random to branch on."""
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
        values[index(cell)] += inflow / WHOLE
    return count
