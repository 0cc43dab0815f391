"""The documented rules that go beyond the paper, written as plainly as they read."""

import heapq
import math

import numpy as np

from reference import STEP_OF, STEPS, Land, algorithm_1, code


def reachable(starts, cells, connectivity):
    seen, todo = set(), [c for c in starts if c in cells]
    while todo:
        c = todo.pop()
        if c not in seen:
            seen.add(c)
            todo += [n for d, r in STEPS[:connectivity] if (n := (c[0] + d, c[1] + r)) in cells]
    return seen


def close_border(land, outside, sea, border):
    land.walls = outside | {n for c in land.z for n in land.around(c) if not on_grid(land, n)}
    unseen = set(land.z)
    while unseen:
        piece = reachable([min(unseen)], unseen, len(land.steps))
        unseen -= piece
        edge = [c for c in piece if land.walls.intersection(land.around(c))]
        is_drained = any(c in land.sinks or sea.intersection(land.around(c)) for c in piece)
        if edge and not (border == 2 and is_drained):
            land.mouths.add(min(edge, key=lambda c: (land.z[c], c)))


def on_grid(land, c):
    return 0 <= c[0] < land.shape[0] and 0 <= c[1] < land.shape[1]


def classified_land(
    z, valid, connectivity, voids=False, sea_level=None, sinks=None, max_depth=None, border=0
):
    """Apply the outlet options. Void cells get the elevation minus infinity."""
    cells = set(np.ndindex(z.shape))
    edge = [c for c in cells if c[0] in (0, z.shape[0] - 1) or c[1] in (0, z.shape[1] - 1)]
    missing = {c for c in cells if not valid[c]}
    kept = [] if sinks is None else [c for c in cells if sinks[c]]
    gone = outside = reachable(edge, missing, connectivity)
    if sea_level is not None:
        gone = reachable(
            edge, gone | {c for c in cells - missing if z[c] <= sea_level}, connectivity
        )
    gone = reachable([*gone, *kept], gone | missing, connectivity) if voids else gone | missing

    land = Land(z, None, connectivity)
    land.z = {c: -math.inf if c in missing else h for c, h in land.z.items() if c not in gone}
    land.sinks = {c for c in kept if c in land.z}
    if border:
        close_border(land, outside, gone - missing, border)
    while max_depth is not None:
        filled = algorithm_1(land)
        deep = [c for c, h in land.z.items() if c not in missing and filled[c] - h > max_depth]
        if not deep:
            break
        land.sinks.add(min(deep, key=lambda c: (land.z[c], c)))
    return land


def directions_with_ties(land):
    """Algorithm 4 under the tie rule in `core.directions`, with a queue of every raised cell."""
    filled, outlets = algorithm_1(land), set(land.outlets)
    raised = {c for c in land.z if filled[c] > land.z[c]}
    level = {
        c
        for c in land.z
        if c not in outlets and all(filled[n] >= filled[c] for n in land.neighbours(c))
    }

    front = [c for c in land.z if c not in level]
    visit, parent = {c: number for number, c in enumerate(front)}, {}
    while front:
        wave = []
        for down, right in land.steps:
            for c in front:
                n = (c[0] + down, c[1] + right)
                if n in level and n not in visit and filled[n] == filled[c]:
                    visit[n], parent[n] = len(visit), c
                    wave.append(n)
        front = wave

    popped, closed = {}, set()
    for entry in sorted(set(land.z) - raised, key=visit.get):
        heap = [(0, 0, entry)]
        while heap:
            c = heapq.heappop(heap)[2]
            popped[c] = len(popped)
            for n in land.neighbours(c):
                if n in raised and n not in closed and filled[n] == filled[entry]:
                    closed.add(n)
                    parent[n] = c
                    heapq.heappush(heap, (land.z[n], visit[n], n))

    for c in set(land.z) - level - outlets:
        parent[c] = min(
            land.neighbours(c), key=lambda n: (filled[n], popped[n] if n in raised else -1)
        )
    return {c: land.way_out(c) if c in outlets else code(c, parent[c]) for c in land.z}


def descents(land, heights, cell_size):
    """Point down the steepest slope, and off the data at outlets that have none."""

    def slope(c, n):
        length = math.hypot((n[1] - c[1]) * cell_size[0], (n[0] - c[0]) * cell_size[1])
        return (heights[c] - heights[n]) / length

    codes, outlets = {}, set(land.outlets)
    for c in land.z:
        lower = [n for n in land.neighbours(c) if heights[n] < heights[c]]
        if lower and c not in land.sinks:
            codes[c] = code(c, max(lower, key=lambda n, c=c: slope(c, n)))
        elif c in outlets:
            codes[c] = land.way_out(c)
    return codes


def across_flats(land, heights, flat, exits):
    """Direct the flat cells that an exit drains, as in Barnes, Lehman and Mulla (2014b)."""

    def level_neighbours(c):
        return [n for n in land.neighbours(c) if heights[n] == heights[c]]

    def rounds_from(edge):
        number, found = 1, {}
        while edge:
            found.update(dict.fromkeys(edge, number))
            edge = {n for c in edge for n in level_neighbours(c) if n in flat and n not in found}
            number += 1
        return found

    towards = rounds_from(exits)
    away = rounds_from(
        {c for c in flat if any(heights.get(n, math.inf) > heights[c] for n in land.around(c))}
    )
    height = max(away.values(), default=0)
    mask = {c: 2 * towards[c] + (height - away[c] if c in away else 0) for c in towards}
    mask.update(dict.fromkeys(exits, 0))
    return {c: code(c, min(level_neighbours(c), key=mask.get)) for c in set(towards) - exits}


def steepest_directions(land, cell_size=(1.0, 1.0)):
    """Steepest descent on the fill."""
    filled = algorithm_1(land)
    codes = descents(land, filled, cell_size)
    return {**codes, **across_flats(land, filled, set(land.z) - set(codes), set(codes))}


def ground_directions(land, cell_size=(1.0, 1.0)):
    """Steepest descent on the DEM, with Prim's tree over every pair of neighbours."""
    filled, outlets = algorithm_1(land), set(land.outlets)
    z = {c: filled[c] if height == -math.inf else height for c, height in land.z.items()}
    codes = descents(land, z, cell_size)
    codes.update(across_flats(land, z, set(z) - set(codes), set(codes)))
    pits = set(z) - set(codes)

    def descent(c):
        line = [c]
        while c not in pits and codes[c] and (n := moved(c, codes[c])) in z:
            line.append(c := n)
        return line

    first_cell = {c: min(reachable([c], pits, len(land.steps))) for c in pits}
    basin = {c: first_cell.get(descent(c)[-1]) for c in z}
    passes = [(z[c], c, 8, None) for c in outlets]
    for c in z:
        below = [(s, n) for s, n in enumerate(land.around(c)) if n in z and (z[n], n) < (z[c], c)]
        passes += [(z[c], c, direction, n) for direction, n in below]
    passes = [(c, n) for _, c, _, n in sorted(passes) if basin[c] != basin.get(n)]

    drained, turned, bottoms = {None}, {}, set()
    while crossing := [
        p for p in passes if (basin[p[0]] in drained) != (basin.get(p[1]) in drained)
    ]:
        inside, beyond = crossing[0] if basin.get(crossing[0][1]) in drained else crossing[0][::-1]
        drained.add(basin[inside])
        line = descent(inside)
        turned[inside] = land.way_out(inside) if beyond is None else code(inside, beyond)
        turned.update({below: code(below, above) for above, below in zip(line, line[1:])})
        bottoms.add(line[-1])
    return {**codes, **across_flats(land, z, pits, bottoms), **turned}


def moved(c, direction):
    return c[0] + STEP_OF[direction][0], c[1] + STEP_OF[direction][1]
