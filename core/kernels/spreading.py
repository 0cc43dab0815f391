"""The shares in which flow spreads over several neighbours, and the steepest facets."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array, counting
from ..grid.grid import STEPS, direction_bits
from .bundles import Curve, Facets, Patch
from .compiler import compiled, index
from .sharing import FULL_SHARE, Shares

CURVE_BITS = 12  # the low bits of a Float32, over which a `Curve` interpolates


def interpolate(curve: Curve, at: Array) -> Array:
    """Interpolate between the entries that the leading bits of these Float32 numbers name."""
    bits = at.view(np.int32)
    entries = (bits >> CURVE_BITS).astype(np.intp)
    rest = (bits & ((1 << CURVE_BITS) - 1)).astype(np.float32)
    rest *= curve.rises.take(entries, mode="wrap")
    rest += curve.values.take(entries, mode="wrap")
    return rest


def _drops(patch: Patch, direction: int) -> Array:
    """Return how far each cell lies above its neighbour."""
    (rows, columns), (down, right) = patch.centre.shape, STEPS[direction]
    return patch.centre - patch.around[1 + down :, 1 + right :][:rows, :columns]  # type: ignore[no-any-return]


def share_by_slope(patch: Patch, powers: Curve, flow: Array, shares: Shares) -> Array:
    """Give each lower neighbour its share, rounded down, and send the rest by `flow`, unless that is negative.

    `shares` counts from the patch's first cell. Returns a bit for each direction in which a cell sends.
    """
    steepest, are_lower, lower = np.zeros(patch.centre.shape), [], []
    for direction, lengths in enumerate(patch.lengths.T):
        slopes = _drops(patch, direction)
        slopes /= lengths[:, np.newaxis]
        np.maximum(steepest, slopes, out=steepest)
        are_lower.append(slopes.ravel() > 0)
        cells = are_lower[-1].nonzero()[0]
        lower.append((cells, slopes.take(cells, mode="wrap")))
    bits, total = direction_bits(are_lower), np.zeros(flow.size)
    del are_lower
    for direction, (cells, slopes) in enumerate(lower):
        slopes /= steepest.take(cells, mode="wrap")
        lower[direction] = cells, (weights := interpolate(powers, slopes.astype(np.float32)))
        total[cells] = total.take(cells, mode="wrap") + weights
    del steepest
    scale = np.divide(FULL_SHARE, np.maximum(total, 1, out=total), out=total)
    left = np.full(flow.size, FULL_SHARE, np.int32)
    for place, (cells, weights) in zip(shares.places, lower):
        own = (weights * scale.take(cells, mode="wrap")).astype(np.int32)
        left[cells] = left.take(cells, mode="wrap") - own
        shares.amounts[place :: shares.stride][cells] = own
    return send_rest(shares, counting(flow.size), bits, flow, left)


def send_rest(shares: Shares, cells: Array, bits: Array, flow: Array, left: Array) -> Array:
    """Add what is left to each cell's share along its flow. Returns `bits` with that direction's."""
    own_bits = bits_of(flow)
    places = shares.places.take(flow & 7, mode="wrap")
    places += shares.stride * cells
    places *= own_bits != 0  # The first amount is a spare one.
    rest = shares.amounts.take(places, mode="wrap") * (bits & own_bits != 0) + left
    shares.amounts[places] = rest
    return bits | own_bits  # type: ignore[no-any-return]


def bits_of(flow: Array) -> Array:
    """Return the bit of each direction, or 0 where it is negative."""
    return (flow >= 0).view(np.uint8) << (flow.view(np.uint8) & np.uint8(7))  # type: ignore[no-any-return]


def steepest_facets(patch: Patch, facets: Facets) -> tuple[Array, Array, Array]:
    """Return the square of the steepest slope, its facet, and the tangent of its turn from the first side.

    Where the steepest way runs along a side, the facet is -1 and the tangent 0.
    Opposite steps must be equally long.
    """
    drops = [_drops(patch, direction) for direction in range(patch.lengths.shape[1])]
    best, spare = np.zeros(patch.centre.shape), np.empty(patch.centre.shape)
    for direction in (0, 1, 4, 5)[: len(drops) // 2]:
        np.maximum(drops[direction], drops[direction ^ 2], out=spare)
        spare /= patch.lengths[:, direction, np.newaxis]
        np.maximum(best, spare, out=best)
    best = np.square(best, out=best).ravel()
    chosen, tangents = np.full(best.size, -1, np.int8), np.zeros(best.size, np.float32)
    for facet, (one, other) in enumerate(facets.sides.tolist()):
        along, back, height = facets.shapes[:, facet].T[:, :, np.newaxis]
        # Few cells have a way down that lies between the facet's sides.
        is_between = np.multiply(drops[other], back, out=spare) < drops[one]
        level = drops[one] if (along == 1).all() else np.multiply(drops[one], along, out=spare)
        is_between &= drops[other] > level
        cells = is_between.ravel().nonzero()[0]
        rows = cells // patch.centre.shape[1] if len(height) > 1 else 0
        first = drops[one].take(cells, mode="wrap")
        across = (drops[other].take(cells, mode="wrap") - first * along[rows, 0]) / height[rows, 0]
        first /= patch.lengths[rows, one]
        squares = across * across + first * first
        wins = (squares > best.take(cells, mode="wrap")).nonzero()[0]
        cells = cells.take(wins, mode="wrap")
        best[cells], chosen[cells] = squares.take(wins, mode="wrap"), facet
        tangents[cells] = across.take(wins, mode="wrap") / first.take(wins, mode="wrap")
    return best, chosen, tangents


def share_by_angle(
    arctangents: Curve, per_angle: Array, facets: Array, tangents: Array, pairs: Array
) -> None:
    """Fill in each cell's shares for the two sides of its facet. Without a facet, both are the whole.

    `per_angle` is the second side's share for a radian of turn, by row and facet.
    """
    rows, count = per_angle.shape
    entries = (facets & (count - 1)).astype(np.intp).reshape(rows, -1)
    if rows > 1:
        entries += count * np.arange(rows)[:, np.newaxis]
    turned = per_angle.take(entries.ravel(), mode="wrap")
    turned *= interpolate(arctangents, tangents)
    second = np.minimum(turned, FULL_SHARE, out=turned).astype(np.int32)
    np.subtract(FULL_SHARE, second, out=pairs[:, 0])
    np.add(second, (facets < 0) * np.int32(FULL_SHARE), out=pairs[:, 1])


# With Numba. Each loop does the same sums in the same order.


def _find_drops(patch: Patch, row: int, drops: Array) -> None:
    centre = patch.centre[row]
    for direction in range(len(drops)):
        down, right = STEPS[direction]
        around, drop = patch.around[row + 1 + down][1 + right :], drops[direction]
        for cell in range(centre.size):
            fall = centre[cell] - around[cell]
            drop[cell] = fall if fall > 0 else 0.0


def _interpolate_one(curve: Curve, bits: int) -> float:
    entry, rest = index(bits >> CURVE_BITS), np.float32(bits & ((1 << CURVE_BITS) - 1))
    return rest * curve.rises[entry] + curve.values[entry]  # type: ignore[no-any-return]


@compiled
def share_by_slope_numba(patch: Patch, powers: Curve, flow: Array, shares: Shares) -> Array:
    (rows, columns), directions = patch.centre.shape, patch.lengths.shape[1]
    stride, places, amounts = shares
    left, sent = np.empty(columns, np.int32), np.zeros((rows, columns), np.uint8)
    slopes, weights = np.empty((directions, columns)), np.empty((directions, columns), np.float32)
    steepest, total = np.empty(columns), np.empty(columns)
    lower, counts = np.empty((directions, columns + 1), np.uint32), np.empty(directions, np.int64)
    for row in range(rows):
        _find_drops(patch, row, slopes)
        steepest[:], total[:], left[:], own_bits = 0.0, 0.0, FULL_SHARE, sent[row]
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
                own_bits[cell] |= (slope[cell] > 0) << direction
            for cell in range(columns):
                cells[index(count)] = cell
                count += slope[cell] > 0
            counts[direction], bits = count, weight.view(np.uint32)
            for at in cells[:count]:
                weight[at] = own = _interpolate_one(powers, bits[at])
                total[at] += own
        for cell in range(columns):
            total[cell] = FULL_SHARE / max(total[cell], 1.0)
        in_row = amounts[stride * row * columns :]
        for direction in range(directions):
            weight, links = weights[direction], in_row[places[direction] :]
            for at in lower[direction][: counts[direction]]:
                links[index(stride * at)] = share = np.int32(weight[at] * total[at])
                left[at] -= share
        for cell, way in enumerate(flow[row * columns :][:columns]):
            if way >= 0:
                place = index(stride * cell + places[index(way)])
                in_row[place] = in_row[place] * (own_bits[cell] >> way & 1) + left[cell]
                own_bits[cell] |= 1 << way
    return sent.ravel()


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
def share_by_angle_numba(
    arctangents: Curve, per_angle: Array, facets: Array, tangents: Array, pairs: Array
) -> None:
    (rows, count), bits = per_angle.shape, tangents.view(np.uint32)
    columns = facets.size // rows
    for row in range(rows):
        for cell in range(index(row * columns), index((row + 1) * columns)):
            turned = per_angle[row, index(facets[cell] & (count - 1))]
            second = np.int32(min(turned * _interpolate_one(arctangents, bits[cell]), FULL_SHARE))
            pairs[cell, 0] = FULL_SHARE - second
            pairs[cell, 1] = second + (facets[cell] < 0) * FULL_SHARE
