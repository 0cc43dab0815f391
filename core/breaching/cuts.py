"""Cuts: paths of cells, each to be lowered to one level."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, lower_to_minimum

KINDS = ("culvert", "river", "breach")


class Cuts(NamedTuple):
    cells: Array  # Each cut's own run upstream, but they may lie among the others'.
    owners: Array  # the cut of each of those
    levels: Array
    kinds: Array  # positions in KINDS

    @classmethod
    def of(cls, kind: str, cells: Array, owners: Array, levels: Array) -> Cuts:
        return cls(cells, owners, levels, np.full(levels.size, KINDS.index(kind), np.int8))

    @classmethod
    def joined(cls, parts: Sequence[Cuts]) -> Cuts:
        parts = [cls.of("breach", *np.empty((3, 0), np.int32)), *parts]
        firsts = np.cumsum([0, *(part.levels.size for part in parts)]).tolist()
        parts = [part._replace(owners=part.owners + first) for part, first in zip(parts, firsts)]
        return cls(*map(np.concatenate, zip(*parts)))

    def lower(self, heights: Array) -> None:
        lower_to_minimum(heights, self.cells, self.levels.astype(heights.dtype).take(self.owners))

    def only(self, kept: Array) -> Cuts:
        own, numbers = np.flatnonzero(kept.take(self.owners)), np.cumsum(kept, dtype=np.int32) - 1
        return Cuts(
            self.cells.take(own),
            numbers.take(self.owners.take(own)),
            self.levels[kept],
            self.kinds[kept],
        )

    def reordered(self, order: Array) -> Cuts:
        numbers = np.empty(order.size, np.int32)
        numbers[order] = np.arange(order.size)
        return Cuts(self.cells, numbers.take(self.owners), self.levels[order], self.kinds[order])

    def in_order(self) -> tuple[Array, Array]:
        """Return the cells cut after cut, and where each cut's start."""
        sizes = np.bincount(self.owners, minlength=self.levels.size)
        return self.cells.take(np.argsort(self.owners, kind="stable")), np.cumsum(sizes) - sizes
