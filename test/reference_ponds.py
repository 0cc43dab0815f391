"""A slow, plain simulation of rain: sets of cells, and one spill or merge at a time."""

import math
from dataclasses import dataclass

from reference import algorithm_1
from reference_rules import across_flats, descents, moved, reachable


@dataclass(eq=False)
class Pond:
    cells: set  # all that drain to it
    water: float
    is_full: bool = False


def level_ground(land):
    filled = algorithm_1(land)
    return {c: filled[c] if height == -math.inf else height for c, height in land.z.items()}


def pits_of(land, z, cell_size):
    """Give each cell the first cell of the pit that it runs to, or None."""
    codes = descents(land, z, cell_size)
    codes.update(across_flats(land, z, set(z) - set(codes), set(codes)))
    pits = set(z) - set(codes)
    first_cell = {c: min(reachable([c], pits, len(land.steps))) for c in pits}

    def end(c):
        while c not in pits and codes[c] and (n := moved(c, codes[c])) in z:
            c = n
        return c

    return {c: first_cell.get(end(c)) for c in z}


def simulate(land, rain, cell_size=(1.0, 1.0), area=lambda cell: 1.0):
    """Return each cell's depth, and the volume that is lost. `rain` is indexed by cell."""
    z = level_ground(land)
    pit = pits_of(land, z, cell_size)
    ponds = {each: Pond({c for c in z if pit[c] == each}, 0) for each in {None, *pit.values()}}
    outside = ponds[None]
    pond_of = {c: ponds[pit[c]] for c in z} | {None: outside}
    passes = [(z[c], c, 8, None) for c in land.outlets]
    for c in z:
        around = enumerate(land.around(c))
        passes += [
            (z[c], c, direction, n) for direction, n in around if n in z and (z[n], n) < (z[c], c)
        ]
    passes.sort()

    def way_out(pond):
        """Return the lowest pass, and the cell beyond it."""
        return next(
            (each, each[3] if pond_of[each[1]] is pond else each[1])
            for each in passes
            if (pond_of[each[1]] is pond) != (pond_of[each[3]] is pond)
        )

    def holds(pond, level):
        return sum(area(c) * max(level - z[c], 0) for c in pond.cells)

    def add(pond, water):
        while pond is not outside:
            lowest, beyond = way_out(pond)
            room = holds(pond, lowest[0])
            if pond.water + water < room:
                break
            water, pond.water, pond.is_full = pond.water + water - room, room, True
            other = pond_of[beyond]
            if other.is_full and way_out(other)[0] == lowest:
                other = Pond(pond.cells | other.cells, pond.water + other.water)
                pond_of.update(dict.fromkeys(other.cells, other))
            pond = other
        pond.water += water

    volumes = [
        (min(p.cells), sum(rain[c] * area(c) for c in p.cells)) for p in ponds.values() if p.cells
    ]
    for cell, water in sorted(volumes, reverse=True):
        add(pond_of[cell], water)

    depths = dict.fromkeys(z, 0.0)
    for pond in set(pond_of.values()) - {outside}:
        low, high = min(z[c] for c in pond.cells), way_out(pond)[0][0]
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if holds(pond, middle) < pond.water else (low, middle)
        depths.update({c: max(low - z[c], 0) for c in pond.cells})
    return depths, outside.water


def nested(land, min_depth, min_cells):
    """Return {cells: (spill level, the cells of its parent)}, from the shores at every height."""
    z, filled = level_ground(land), algorithm_1(land)
    found = {}
    for level in sorted(set(z.values())):
        wet = {c for c in z if z[c] < level <= filled[c]}
        while wet:
            wet -= (cells := frozenset(reachable([min(wet)], wet, len(land.steps))))
            if level - min(z[c] for c in cells) >= min_depth and len(cells) >= min_cells:
                found[cells] = level

    def parent(cells):
        return min((each for each in found if each > cells), key=len, default=None)

    parents = [parent(cells) for cells in found]
    found = {
        cells: level
        for (cells, level), above in zip(found.items(), parents)
        if above is None or parents.count(above) > 1
    }
    return {cells: (level, parent(cells)) for cells, level in found.items()}
