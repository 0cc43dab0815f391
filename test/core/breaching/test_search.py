"""The search and its shortcuts give the very cuts of a plain search, ties included."""

import heapq

import numpy as np
import pytest

from priority_flood.core.breaching.banks import with_beds
from priority_flood.core.breaching.choosing import starts_from
from priority_flood.core.breaching.search import Limits, cheapest_cuts, site_of
from priority_flood.core.grid.grid import NO_DATA, PENDING, STEPS
from priority_flood.core.terrain.paths import each_path
from priority_flood.core.terrain.pits import find_pits
from terrains import Case, hills


def plain_cut(site, start, pond):
    """Return the cost of a start's cut, and its cells from the end back. The queue's order breaks ties."""
    heights, beds, status, pit_of, columns = *site[1:5], int(site.offsets[1])
    level, (width, height) = float(heights[start]), site.lengths[0, :2]
    queue, before = [(0, 0, start, None)], {}
    while queue:
        cost, _, cell, previous = heapq.heappop(queue)
        if cell in before:
            continue
        before[cell] = previous
        if (
            heights[cell] < level
            or status[cell] != PENDING
            or (heights[cell] == level and not pit_of[cell])
        ):
            path = [cell]
            while path[-1] != start:
                path.append(before[path[-1]])
            return cost, path
        for direction, (down, right) in enumerate(STEPS[: site.offsets.size]):
            other = cell + down * columns + right
            depth, bed = float(heights[other]) - level, float(beds[other]) - level
            rows, places = other // columns - start // columns, other % columns - start % columns
            is_far = np.hypot(rows * height, places * width) > site.max_length
            if not (
                is_far or status[other] == NO_DATA or bed > pond or pit_of[other] == pit_of[start]
            ):
                price = max(bed, 0) + min(max(depth, 1.25 * pond), site.pipe)
                step = 1 + int(price * site.weights[0, direction])
                heapq.heappush(queue, (cost + step, direction, other, cell))
    return None


@pytest.mark.parametrize(
    ("relief", "dtype", "sides", "width", "connectivity"),
    [
        (12, "i2", (1.0, 1.0), 9, 8),
        (40, "i2", (3.0, 2.0), 9, 8),
        (2, "f4", (1.0, 1.0), 9, 8),
        (1e-4, "f8", (1.0, 1.0), 9, 8),  # Rounding decides between paths.
        (50, "f4", (2.0, 3.0), 1, 8),
        (12, "i2", (1.0, 1.0), 4, 4),
    ],
)
def test_each_pit_has_the_cut_of_a_plain_search(relief, dtype, sides, width, connectivity):
    random = np.random.default_rng(1)
    z = ((hills((60, 70), smoothing=3) + 0.25 * random.random((60, 70))) * relief).astype(dtype)
    flood, run = Case(z, random.random(z.shape) > 0.002, connectivity, 1 << 17).flood(sides)
    pits, limits = find_pits(flood.terrain, run), Limits(14 * max(sides), 1)
    site = with_beds(site_of(flood.terrain, pits, limits.max_length), width, 1, run)
    starts = starts_from(site, pits.shores, flood.filled, limits)
    expected = {}
    for start, pond, pit in zip(
        *(each.tolist() for each in (starts.cells, starts.ponds, starts.pits))
    ):
        if cut := plain_cut(site, start, pond):
            expected[pit] = min(expected.get(pit, cut), cut, key=lambda each: each[0])
    cuts, own, costs = cheapest_cuts(site, starts, "breach", run)
    paths = (path.tolist() for path in each_path(cuts.cells, cuts.owners, own.size))
    assert dict(zip(starts.pits[own].tolist(), zip(costs.tolist(), paths))) == expected
    assert len(expected) > 50
