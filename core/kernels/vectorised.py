"""The kernel interface, and its implementation in NumPy.

Kernels see flat arrays and offsets. They know nothing of NoData, sea, voids or files, and those
that take a strip may run on several threads at once.
"""

from collections.abc import Callable

import numpy as np

from ..basics.arrays import (
    Array,
    Scalar,
    distinct,
    first_above,
    follow_to_roots,
    running_count,
    runs_of,
)
from ..grid.grid import PENDING, Grid, Window, direction_bits, first_directions, replace_where
from ..grid.spacing import rows_of
from . import bundles, digging, loops, merging, pond_loops, spreading, staircase, troughs, waves
from .bundles import (
    Band,
    BandBasins,
    Chains,
    Curve,
    Dug,
    Edges,
    Entrances,
    Facets,
    Front,
    Handover,
    Inflows,
    Joins,
    Lakes,
    Limits,
    Links,
    Patch,
    Plateaus,
    Pools,
    Report,
    Site,
    Starts,
    for_python,
)
from .pop_order import PopOrder
from .saddles import is_saddle, pass_offsets
from .staircase import Staircase, lowest_step, step_up

# Below this many cells, a wave is cheaper in a Python loop than in NumPy calls.
_NARROW_FRONT = 48
_LIMITS = Limits(_NARROW_FRONT, budget=20_000)
_ONE_WAVE = Limits(_NARROW_FRONT, budget=1)
_WIDEST_BATCH = 1 << 17
_CACHED_FRONT = 1 << 15


class Kernels:
    """The NumPy engine. Another engine overrides these methods and gives the same bytes."""

    name = "numpy"
    # Plateaus are split into this many independent groups. A NumPy call wants the widest front.
    level_groups = 1

    # Windows

    def lower_bits(self, window: Window) -> Array:
        """Set the bit of each of the eight neighbours that is lower, or as low and earlier."""
        flags = [window.centre] * 8
        values, margin, size = window.values, window.margin, window.size
        for direction in (0, 1, 4, 5):  # One comparison answers for both cells of a pair.
            offset = int(window.grid.all_offsets[direction])
            end = margin + size
            falls = values[margin : end + offset] < values[margin - offset : end]
            flags[direction], flags[direction ^ 2] = falls[offset:], falls[:size]
        return direction_bits(flags) ^ np.uint8(0b11001100)

    def lowest_bits(self, window: Window) -> Array:
        """Set the bits of the lowest neighbours, if they are lower than the cell."""
        lowest = window.lowest_neighbour()
        bits = direction_bits([neighbour == lowest for neighbour in window.neighbours()])
        return bits * (lowest < window.centre).view(np.uint8)

    def least_bits(self, window: Window) -> Array:
        """Set the bits of the lowest neighbours, even if they are not lower."""
        lowest = window.lowest_neighbour()
        return direction_bits([neighbour == lowest for neighbour in window.neighbours()])

    def steepest_neighbours(self, window: Window, distances: Array) -> Array:
        """Return the direction of the steepest fall, or PENDING. `distances` has one row, or each row's."""
        # The first lower neighbour stands if the fall is too small for Float64.
        bits = direction_bits([neighbour < window.centre for neighbour in window.neighbours()])
        directions = first_directions(bits)
        replace_where(directions, bits == 0, PENDING)
        window.values = window.values.astype(np.float64)
        steepest, slope = np.zeros(window.size), np.empty(window.size)
        by_row = slope.reshape(len(distances), -1)
        for direction, neighbour in enumerate(window.neighbours()):
            np.subtract(window.centre, neighbour, out=slope)
            by_row /= distances[:, direction, np.newaxis]
            replace_where(directions, slope > steepest, direction)
            np.maximum(steepest, slope, out=steepest)
        return directions

    def borders_level(self, filled: Window, pending: Window) -> Array:
        """Mask the cells outside a mask that have a neighbour of their own level inside it."""
        found = np.zeros(filled.size, bool)
        values, margin, size = filled.values, filled.margin, filled.size
        for direction in (0, 1, 4, 5)[
            : filled.grid.connectivity // 2
        ]:  # One comparison serves a pair.
            offset, end = int(filled.grid.offsets[direction]), margin + size
            is_level = values[margin : end + offset] == values[margin - offset : end]
            found |= is_level[offset:] & pending.neighbour(direction)
            found |= is_level[:size] & pending.neighbour(direction ^ 2)
        return found > pending.centre

    # Basins

    def trace_band(self, band: Band, grid: Grid, starts: Array) -> BandBasins:
        """Find the basins of the band's troughs, and mask their first cells in `starts`."""
        return troughs.trace_band(band, grid, starts)

    def paint_troughs(self, starts: Array, values: Array, out: Array) -> None:
        values.take(running_count(starts, np.intp), out=out, mode="wrap")

    def trace_strip(
        self, flow: Array, is_end: Array, grid: Grid, labels: Array
    ) -> tuple[Array, Array]:
        """Label each cell by where its path in the strip stops: at an end, a port, or else 0.

        Ends are numbered from 1, and ports after them. Returns the ends, and the ports' targets.
        """
        size, margin = flow.size, grid.columns + 1
        downstream = grid.flow_offsets.take(flow.view(np.uint8), mode="wrap")
        downstream += _counting(size)
        last_row = max(size - margin, 0)
        upwards = np.flatnonzero(downstream[:margin] < 0)
        ports = np.concatenate([upwards, np.flatnonzero(downstream[last_row:] >= size) + last_row])
        targets = downstream[ports]
        downstream[ports] = ports
        ends = np.flatnonzero(is_end)
        number = np.zeros(size, np.int32)
        number[np.concatenate([ends, ports])] = np.arange(1, ends.size + ports.size + 1)
        number.take(follow_to_roots(downstream), out=labels, mode="wrap")
        return ends, targets

    def passes(
        self, lower: Array, labels: Array, grid: Grid, start: int
    ) -> tuple[Array, Array, Array]:
        """Join the basin of each saddle to those of its groups of lower neighbours."""
        cells = np.flatnonzero(is_saddle(lower, grid.connectivity))
        steps = pass_offsets(grid)[256:].take(lower.take(cells), axis=0)
        real = np.flatnonzero(steps.ravel() != 0)
        cells = cells.take(real >> 2) + start
        own, other = labels.take(cells), labels.take(cells + steps.take(real))
        apart = np.flatnonzero(own != other)
        return own.take(apart), other.take(apart), cells.take(apart)

    def look_up(self, table: Array, indices: Array, out: Array) -> None:
        table.take(indices.astype(np.intp), out=out, mode="wrap")

    def keep_above(self, elevation: Array, levels: Array) -> None:
        """Where a level is not above its cell, put back the cell's own bits, even those of -0.0."""
        np.maximum(elevation, levels, out=levels)
        if levels.dtype.kind == "f" and (zeros := elevation == 0).any():
            np.copyto(levels, elevation, where=zeros & (levels == 0))

    def take_places(self, groups: Array, free: Array) -> Array:
        """Give each item the next free place of its group, in order, and move that on."""
        packed = np.sort(groups.astype(np.int64) << 32 | _counting(groups.size))
        groups = packed >> 32
        firsts = np.flatnonzero(np.diff(groups, prepend=-1))
        groups, sizes = groups.take(firsts), np.diff(firsts, append=groups.size)
        places = np.empty(packed.size, np.int64)
        places[packed & 0xFFFFFFFF] = runs_of(free.take(groups), sizes)
        free[groups] += sizes
        return places

    # The graph of basins

    def lowest_edges(self, count: int, parts: list[Edges], report: Report) -> tuple[Array, Array]:
        """Return the height of each node's lowest edge, and the node across it.

        Of equally low edges the last wins, for both its nodes, so no loop has more than two.
        """
        return merging.lowest_edges(count, parts, report)

    def merge_nodes(self, across: Array) -> tuple[Array, int]:
        """Number the groups in which each node is with the one it points to, and count them. Node 0 stays 0."""
        return merging.merge_nodes(across)

    def edges_between(self, merged_into: Array, edges: Edges) -> Edges:
        """Renumber the edges' nodes, and drop the edges that now lie within one node."""
        first, second = merged_into.take(edges.first), merged_into.take(edges.second)
        apart = np.flatnonzero(first != second)
        return Edges(first.take(apart), second.take(apart), edges.height.take(apart))

    # Plateaus and lakes

    def advance_waves(self, plateaus: Plateaus, front: Front) -> Front:
        """Take one or more waves."""
        return waves.advance(plateaus, front)

    def enter_basins(self, lakes: Lakes, entrances: Entrances, some: Array, signal: Array) -> None:
        """See `loops.enter_basins`."""
        loops.enter_basins(for_python(lakes), for_python(entrances), some.data, signal.data)

    def first_popped(self, offsets: Array, cells: Array, allowed: Array, order: PopOrder) -> Array:
        """Of the neighbours that each cell has a bit for, return the direction that pops first."""
        neighbours = cells + offsets[:, np.newaxis]
        keys, turns = (
            order.keys.take(neighbours),
            order.entered.take(order.basin_of.take(neighbours)),
        )
        turns |= (allowed & _BITS[: offsets.size, np.newaxis] == 0) * np.int32(loops.NEVER)
        earliest = turns.min(axis=0)
        directions, _, best_turn = _lowest_key(
            keys, turns, np.full(cells.size, loops.NEVER, np.int32)
        )
        # A higher cell comes first if it had popped before the lower one's basin was entered.
        doubt, bound = np.arange(cells.size), best_turn
        while (unsettled := np.flatnonzero(bound > earliest)).size:
            doubt, bound, earliest = (each.take(unsettled) for each in (doubt, bound, earliest))
            keys, turns = keys.take(unsettled, axis=1), turns.take(unsettled, axis=1)
            rival, key, bound = _lowest_key(keys, turns, bound)
            wins = np.flatnonzero(key <= order.highest_level(bound, best_turn.take(doubt)))
            directions[doubt.take(wins)], best_turn[doubt.take(wins)] = rival[wins], bound[wins]
        return directions

    # Along the flow

    def pass_down(self, handover: Handover, front: Array) -> Array:
        """Hand the front's values downstream, and return the cells that are then ready to do so.

        Integers are added. Floats raise the next cell to a step above them, or by the step's length.
        """
        offsets, flow, waiting, values, lengths, span = handover
        if front.size <= _NARROW_FRONT:
            front, scratch = front.astype(np.int64), for_python(bundles.scratch_for(values))
            in_steps, budget = values.dtype.kind == "f", 5 * _LIMITS.budget
            done = loops.pass_down(for_python(handover), front.data, in_steps, scratch, budget)
            return front[done:]
        directions = flow.take(front)
        ahead = front + offsets.take(directions)
        waiting[ahead] = left = waiting.take(ahead) ^ _BIT_BACK.take(directions)
        # Where several cells share a target, one write has stood. The others try again.
        stood = waiting.take(ahead) == left
        served = np.flatnonzero(stood)
        ahead, handed = ahead.take(served), values.take(front.take(served))
        if lengths.size:
            handed += lengths.take(front.take(served) // span * 8 + directions.take(served))
            values[ahead] = np.maximum(handed, values.take(ahead))
        elif values.dtype.kind == "f":
            step = step_up(handed, values.dtype.type(loops.SMALLEST_STEP))
            values[ahead] = np.maximum(step, values.take(ahead))
        else:
            values[ahead] = handed + values.take(ahead)
        ready = ahead.compress((left.take(served) == 0) & (flow.take(ahead) >= 0))
        return np.concatenate([front.compress(~stood), ready])

    # Flow that spreads. The methods are described in `spreading`.

    def add_shares(self, links: Links, start: int, directions: Array, shares: Array) -> None:
        spreading.add_shares(links, start, directions, shares)

    def share_by_slope(self, patch: Patch, powers: Curve, links: Links, start: int) -> Array:
        return spreading.share_by_slope(patch, powers, links, start)

    def steepest_facets(self, patch: Patch, facets: Facets) -> tuple[Array, Array, Array]:
        return spreading.steepest_facets(patch, facets)

    def count_donors(self, links: Links, start: int, counts: Array) -> None:
        spreading.count_donors(links, start, counts)

    def gather_down(self, links: Links, waiting: Array, values: Array, front: Array) -> Array:
        if 2 * front.size > _NARROW_FRONT:
            batches = (front[at : at + _CACHED_FRONT] for at in range(0, front.size, _CACHED_FRONT))
            fronts = [spreading.gather_wave(links, waiting, values, each) for each in batches]
            return fronts[0] if len(fronts) == 1 else np.concatenate(fronts)
        stack, arrays = (
            np.resize(front, _NARROW_FRONT),
            (for_python(links), waiting.data, values.data),
        )
        return stack[: loops.gather_down(*arrays, stack.data, front.size, _LIMITS.budget)]

    # Breaching

    def dig(
        self,
        site: Site,
        starts: Starts,
        halves: tuple[int, int],
        bounds: Array,
        report: Callable[[], None],
    ) -> Dug:
        return digging.dig(site, starts, halves, bounds, report)

    # Ponds. The loops are described in `pond_loops`.

    def join(self, joins: Joins, batch: slice) -> None:
        pond_loops.join(for_python(joins), batch.start, batch.stop)

    def add_children(self, children: Array, values: Array, batch: slice) -> None:
        pond_loops.add_children(children.data, values.data, batch.start, batch.stop)

    def pour(self, pools: Pools, basins: Array, amounts: Array) -> None:
        pond_loops.pour(for_python(pools), basins.data, amounts.data)

    def rain_evenly(
        self, pools: Pools, inflows: Inflows, basins: Array, rains: Array, signal: Array
    ) -> None:
        bundles = for_python(pools), for_python(inflows)
        pond_loops.rain_evenly(*bundles, basins.data, rains.data, signal.data)

    def lowest_nodes(self, chains: Chains, basins: Array, heights: Array) -> Array:
        """Return the first node from each basin up that spills above the cell's height, or 0."""
        chain, climbing = basins.astype(np.intp), np.flatnonzero(basins)
        while climbing.size:
            own = chain.take(climbing)
            passed = np.flatnonzero(chains.tops.take(own) <= heights.take(climbing))
            climbing, own = climbing.take(passed), chains.into.take(own.take(passed))
            chain[climbing] = own
            climbing = climbing.compress(own != 0)
        ranges = chains.firsts.take(chain), chains.firsts.take(chain + 1) - 1
        return chains.nodes.take(first_above(chains.spills, *ranges, heights))

    # The epsilon fill

    def climb(self, filled: Array, steps: Array, rise: Scalar, out: Array) -> None:
        """Estimate the height so many steps up. It is exact for the smallest steps.

        `out` may be the memory of either input.
        """
        staircase.climb(filled, steps, rise, out)

    def breaks_rule(self, stairs: Staircase, strip: slice) -> Array:
        """Mask the cells that are not at their lowest step above a neighbour."""
        grid = stairs.grid
        window = grid.window(stairs.surface, strip)
        rises = rows_of(stairs.rises, grid, strip)
        if stairs.is_even:
            required = step_up(window.lowest_neighbour(), rises[0, 0])
        else:
            required = np.full_like(window.centre, np.inf)
            for direction, neighbour in enumerate(window.neighbours()):
                step = step_up(neighbour.reshape(-1, grid.columns), rises[:, direction, np.newaxis])
                np.minimum(required, step.ravel(), out=required)
        np.maximum(required, stairs.filled[strip], out=required)
        return (required != window.centre) & (stairs.status[strip] == PENDING)

    def lower_waves(self, stairs: Staircase, front: Array, once: bool = False) -> Array:
        """Lower each cell to its lowest step, for a wave or more. Returns those that may follow.

        A reopened cell, at infinity, waits for a wave from below, or every bank would flood it.
        """
        grid, surface, filled = stairs.grid, stairs.surface, stairs.filled
        if front.size <= _NARROW_FRONT:
            arrays, scratch = for_python(stairs.arrays), for_python(bundles.scratch_for(surface))
            last_front = loops.lower_waves(
                arrays, front.tolist(), scratch, _ONE_WAVE if once else _LIMITS
            )
            return np.array(last_front, np.intp)
        front, later = front[:_WIDEST_BATCH], front[_WIDEST_BATCH:]
        neighbours = front + grid.offsets[:, np.newaxis]
        around, rises, floors = surface.take(neighbours), stairs.rises_at(front), filled.take(front)
        heights = np.maximum(lowest_step(around, rises), floors)
        np.minimum(heights, surface.take(front), out=heights)
        surface[front] = heights

        offers = step_up(heights, rises)
        higher = np.flatnonzero(around > offers)
        cells, source = neighbours.take(higher), higher % front.size
        old, floor = surface.take(cells), filled.take(cells)
        new = np.maximum(offers.take(higher if offers.size > front.size else source), floor)
        lowest_entered = np.where(heights == floors, floors, -np.inf).take(source)
        lowered = np.flatnonzero((new < old) & ((old != np.inf) | (floor >= lowest_entered)))
        cells = cells.take(lowered)
        surface[cells] = new.take(lowered)  # Of several offers any will do: the cell looks again.
        return np.concatenate([later, distinct(cells)])

    def reopen_waves(self, stairs: Staircase, front: Array, ceilings: Array) -> Array:
        """Pass ceilings, a step higher, to the higher neighbours below them. Returns the next front.

        A neighbour that can still rest on a cell without a ceiling is left alone.
        """
        grid, surface, filled, rise = stairs.grid, stairs.surface, stairs.filled, stairs.rises.max()
        if front.size <= _NARROW_FRONT:
            arrays, scratch = for_python(stairs.arrays), for_python(bundles.scratch_for(surface))
            last_front = loops.reopen_waves(arrays, front.tolist(), ceilings.data, scratch, _LIMITS)
            return np.array(last_front, np.intp)
        front, later = front[:_WIDEST_BATCH], front[_WIDEST_BATCH:]
        neighbours = front + grid.offsets[:, np.newaxis]
        heights = surface.take(front)
        higher = np.flatnonzero(surface.take(neighbours) > heights)
        cells = neighbours.take(higher)
        ceiling = step_up(np.maximum(ceilings.take(front), heights), rise).take(higher % front.size)
        covered = np.flatnonzero((ceilings.take(cells) == -np.inf) & (filled.take(cells) < ceiling))
        covered = covered[stairs.status.take(cells.take(covered)) == PENDING]
        cells, first = np.unique(cells.take(covered), return_index=True)
        neighbours = cells + grid.offsets[:, np.newaxis]
        supports = np.where(ceilings.take(neighbours) == -np.inf, surface.take(neighbours), np.inf)
        loose = lowest_step(supports, stairs.rises_at(cells)) > surface.take(cells)
        ceilings[cells[loose]] = ceiling.take(covered.take(first[loose]))
        return np.concatenate([later, cells[loose]])


def _lowest_key(keys: Array, turns: Array, bound: Array) -> tuple[Array, Array, Array]:
    """Return the direction, key and turn of each column's lowest key before a turn. Later keys become DRY."""
    floors = (turns < bound).astype(np.int64)
    floors += loops.DRY  # It wraps round to the lowest number where the key stands.
    np.maximum(keys, floors, out=keys)
    lowest = keys.min(axis=0)
    directions = first_directions(direction_bits(list(keys == lowest)))
    return (
        directions,
        lowest,
        turns.take(directions.astype(np.intp) * lowest.size + _counting(lowest.size)),
    )


_BITS = np.array([1 << direction for direction in range(8)], np.uint8)
_BIT_BACK = np.array([1 << (direction ^ 2) for direction in range(8)], np.uint8)
_COUNTING = np.arange(1 << 18)


def _counting(size: int) -> Array:
    return _COUNTING[:size] if size <= _COUNTING.size else np.arange(size)
