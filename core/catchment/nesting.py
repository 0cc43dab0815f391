"""Catchments that lie inside one another, or overlap, as a tree of pieces of land."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, depth_first, follow_to_roots, runs_of, sum_down_tree
from ..engine.run import Run
from ..rivers.rivers import Rivers


@dataclass(frozen=True)
class Pieces:
    """A piece is the land that comes to one *mouth* before any other.

    Those upstream of piece n are n + 1 up to `stops[n]`. A gauge's catchment is all that drains
    to its *outer* pieces, of which a point has one, and none is upstream of another.
    """

    labels: Array  # each cell's piece plus 1, or 0
    mouths: Array
    parent: Array  # the next piece downstream, or -1
    stops: Array
    outer: Array  # the outer pieces, gauge after gauge
    firsts: Array  # the position in `outer` of each gauge's first piece

    def of_gauges(self) -> list[Array]:
        return np.split(self.outer, self.firsts[1:])

    def zones(self) -> tuple[Array, Array]:
        """Group the pieces that drain to the same gauges, such as the many that cross a lake.

        Returns each piece's zone, and the next zone downstream of each zone, which is earlier, or -1.
        """
        gauges: list[list[int]] = [[] for _ in self.mouths]
        for gauge, outer in enumerate(self.of_gauges()):
            for piece in outer.tolist():
                gauges[piece].append(gauge)
        zones: dict[tuple[int, ...], int] = {}
        zone_of: list[int] = []
        for parent, own in zip(self.parent.tolist(), gauges):
            below = zone_of[parent] if parent >= 0 else -1
            zone_of.append(zones.setdefault((below, *own), len(zones)))
        return np.array(zone_of, np.int32), np.array([key[0] for key in zones])

    def totals(self, own: Array, add: np.ufunc = np.add) -> Array:
        """Combine the pieces' own values into each gauge's."""
        whole = sum_down_tree(self.parent, own, add)[0][self.outer]
        return add.reduceat(whole, self.firsts)  # type: ignore[attr-defined]

    @property
    def outer_mouths(self) -> Array:
        return self.mouths[self.outer]

    def best_mouths(self, values: Array) -> Array:
        """Return each gauge's mouth with the highest value. `values` has one for each of `outer_mouths`."""
        mouths = self.outer_mouths
        gauges = np.repeat(self.firsts, np.diff(self.firsts, append=mouths.size))
        return mouths[np.lexsort((mouths, -values, gauges))[self.firsts]]

    def positions_in(self, outer: Array, pieces: Array) -> Array:
        """Find those of some rising `pieces` that lie in the catchment whose outer pieces are `outer`."""
        first, last = np.searchsorted(pieces, [outer, self.stops[outer]])
        return runs_of(first, last - first)

    def holds(self, outer: Array, pieces: Array) -> Array:
        """Mask the `pieces` that lie in the catchment whose outer pieces are `outer`."""
        nearest = np.searchsorted(outer, pieces, side="right") - 1
        return (nearest >= 0) & (pieces < self.stops[outer[nearest]])


def find_pieces(rivers: Rivers, gauges: Sequence[Array], run: Run) -> Pieces:
    """Divide the land that drains to the gauges into pieces. A gauge is given as its cells, in row order."""
    exits = [own if own.size == 1 else rivers.exits_from(own) for own in gauges]
    gauge = np.repeat(np.arange(len(exits)), [own.size for own in exits])
    mouths, piece = np.unique(np.concatenate(exits), return_inverse=True)
    labels = rivers.traced(mouths, run)
    parent = next_labels(rivers, labels, mouths) - 1
    starts, stops = depth_first(parent)

    order = np.lexsort((starts[piece], gauge))
    gauge, piece = gauge[order], piece[order]
    covered = np.maximum.accumulate(gauge * mouths.size + stops[piece])
    is_outer = np.append(True, (gauge * mouths.size + starts[piece])[1:] >= covered[:-1])
    gauge, piece = gauge[is_outer], piece[is_outer]

    # Only outer pieces stay. The others join the next of those downstream.
    kept = np.unique(piece)
    kept = kept[np.argsort(starts[kept])]
    into = parent.copy()
    number = np.empty(parent.size, np.int32)
    into[kept], number[kept] = kept, np.arange(1, kept.size + 1)
    number = np.append(np.int32(0), number[follow_to_roots(into)])
    labels = rivers.renumbered(labels, number, run)
    ends = np.searchsorted(starts[kept], stops[kept])
    firsts = np.unique(gauge, return_index=True)[1]
    kept_parent = number[parent[kept] + 1] - 1
    return Pieces(labels, mouths[kept], kept_parent, ends, number[piece + 1] - 1, firsts)


def next_labels(rivers: Rivers, labels: Array, cells: Array) -> Array:
    ahead = rivers.next_of(cells)
    return labels.take(ahead) * (ahead != cells)
