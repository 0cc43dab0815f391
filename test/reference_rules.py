"""The documented rules that go beyond the paper, written as plainly as they read."""

import heapq
import math

import numpy as np

from reference import STEPS, Land, algorithm_1, code


def reachable(starts, cells, connectivity):
    seen, todo = set(), [c for c in starts if c in cells]
    while todo:
        c = todo.pop()
        if c not in seen:
            seen.add(c)
            todo += [n for d, r in STEPS[:connectivity] if (n := (c[0] + d, c[1] + r)) in cells]
    return seen


def settled_land(z, valid, connectivity, voids=False, sea_level=None, sinks=None, max_depth=None):
    """Apply the outlet options. Void cells get the elevation minus infinity."""
    cells = set(np.ndindex(z.shape))
    edge = [c for c in cells if c[0] in (0, z.shape[0] - 1) or c[1] in (0, z.shape[1] - 1)]
    missing = {c for c in cells if not valid[c]}
    kept = [] if sinks is None else [c for c in cells if sinks[c]]
    gone = reachable(edge, missing, connectivity)
    if sea_level is not None:
        gone = reachable(
            edge, gone | {c for c in cells - missing if z[c] <= sea_level}, connectivity
        )
    gone = reachable([*gone, *kept], gone | missing, connectivity) if voids else gone | missing

    land = Land(z, None, connectivity)
    land.z = {c: -math.inf if c in missing else h for c, h in land.z.items() if c not in gone}
    land.sinks = {c for c in kept if c in land.z}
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
    for gate in sorted(set(land.z) - raised, key=visit.get):
        heap = [(0, 0, gate)]
        while heap:
            c = heapq.heappop(heap)[2]
            popped[c] = len(popped)
            for n in land.neighbours(c):
                if n in raised and n not in closed and filled[n] == filled[gate]:
                    closed.add(n)
                    parent[n] = c
                    heapq.heappush(heap, (land.z[n], visit[n], n))

    for c in set(land.z) - level - outlets:
        parent[c] = min(
            land.neighbours(c), key=lambda n: (filled[n], popped[n] if n in raised else -1)
        )
    return {c: land.way_out(c) if c in outlets else code(c, parent[c]) for c in land.z}


def steepest_directions(land, cell_size=(1.0, 1.0)):
    """Steepest descent on the fill, with flats as in Barnes, Lehman and Mulla (2014b)."""
    filled, outlets = algorithm_1(land), set(land.outlets)

    def slope(c, n):
        length = math.hypot((n[1] - c[1]) * cell_size[0], (n[0] - c[0]) * cell_size[1])
        return (filled[c] - filled[n]) / length

    codes = {}
    for c in land.z:
        lower = [n for n in land.neighbours(c) if filled[n] < filled[c]]
        if lower and c not in land.sinks:
            codes[c] = code(c, max(lower, key=lambda n, c=c: slope(c, n)))
        elif c in outlets:
            codes[c] = land.way_out(c)
    flat = set(land.z) - set(codes)

    def level_neighbours(c):
        return [n for n in land.neighbours(c) if filled[n] == filled[c]]

    def rounds_from(edge):
        number, found = 1, {}
        while edge:
            found.update(dict.fromkeys(edge, number))
            edge = {n for c in edge for n in level_neighbours(c) if n in flat and n not in found}
            number += 1
        return found

    towards = rounds_from(set(codes))
    away = rounds_from({c for c in flat if any(filled[n] > filled[c] for n in land.neighbours(c))})
    height = max(away.values(), default=0)
    mask = {c: 2 * towards[c] + (height - away[c] if c in away else 0) for c in towards}
    return {**codes, **{c: code(c, min(level_neighbours(c), key=mask.get)) for c in flat}}
