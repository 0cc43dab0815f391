"""Graphs of nodes and edges, made from a list of edges or from the faces of a mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Union

import numpy as np

from ..basics.arrays import Array, ArrayLike, distinct, runs_of
from ..basics.errors import PriorityFloodError
from ..grid.regions import connected_parts

Faces = Union[Array, Sequence[Sequence[int]]]


def sides_of(faces: Faces) -> tuple[Array, Array, Array]:
    """Return the start and the end of every side, face after face, and each face's length."""
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        starts, lengths = faces.ravel(), np.full(len(faces), faces.shape[1])
    else:
        starts, lengths = np.array([*chain.from_iterable(faces)]), np.array([*map(len, faces)])
    if not starts.size:
        raise PriorityFloodError("The mesh has no faces.")
    if (is_padding := starts == -1).any():
        owners = np.repeat(np.arange(lengths.size), lengths)[~is_padding]
        starts, lengths = starts[~is_padding], np.bincount(owners, minlength=lengths.size)
    if lengths.min() < 3:
        raise PriorityFloodError(f"Face {lengths.argmin()} has fewer than three vertices.")
    stops = np.cumsum(lengths)
    ends = np.roll(starts, -1)
    ends[stops - 1] = starts[stops - lengths]
    return starts, ends, lengths


def boundary_sides(keys: Array) -> tuple[Array, Array]:
    """Return each side once, and those that belong to one face alone."""
    keys = np.sort(keys)
    is_new = np.ones(keys.size + 1, bool)
    is_new[1:-1] = keys[1:] != keys[:-1]
    return keys[is_new[:-1]], keys[is_new[:-1] & is_new[1:]]


def outer_sides(places: Array, starts: Array, ends: Array, lengths: Array, sides: Array) -> Array:
    """Mask those of the boundary's sides that face outwards, not into a hole.

    With the mesh on the left, an outer boundary runs anticlockwise and a hole's runs clockwise.
    """
    points = places[:, 0] + 1j * places[:, 1]
    faces = np.repeat(np.arange(lengths.size), lengths)
    corners = points[starts[np.cumsum(lengths) - lengths]][faces]
    turns = _cross(points[starts] - corners, points[ends] - corners)
    is_reversed = (np.bincount(faces, turns) < 0)[faces[sides]]
    tails = np.where(is_reversed, ends[sides], starts[sides])
    heads = np.where(is_reversed, starts[sides], ends[sides])
    loops = connected_parts(sides.size, np.arange(sides.size), _successors(points, tails, heads))
    origins = points[tails[loops]]
    return np.bincount(loops, _cross(points[tails] - origins, points[heads] - origins))[loops] > 0


def _successors(points: Array, tails: Array, heads: Array) -> Array:
    """Return the side that follows each. Where boundaries meet at a vertex, each goes on round the same gap."""
    leaving = np.argsort(tails, kind="stable")
    first, last = (np.searchsorted(tails[leaving], heads, side) for side in ("left", "right"))  # type: ignore[call-overload]
    following = np.where(first < last, leaving.take(first, mode="clip"), np.arange(tails.size))
    for side in np.flatnonzero(last - first > 1):
        choices = leaving[first[side] : last[side]]
        corner = points[heads[side]]
        angles = np.angle((points[heads[choices]] - corner) * np.conj(points[tails[side]] - corner))
        following[side] = choices[(angles % (2 * np.pi)).argmin()]
    return following


def _cross(first: Array, second: Array) -> Array:
    return (np.conj(first) * second).imag


@dataclass(frozen=True)
class Graph:
    """Nodes count from 0. Make one with `from_edges` or `from_faces`."""

    first: Array
    second: Array  # each edge appears once, with `first < second`
    outlets: Array  # a mask of the nodes at which water leaves

    @classmethod
    def from_edges(cls, count: int, edges: ArrayLike, outlets: ArrayLike) -> Graph:
        """Join `count` nodes by pairs of node numbers. `outlets` is a mask, or node numbers.

        A node without any edge is an outlet too.
        """
        pairs = _node_numbers(edges, count, "edges")
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
            raise PriorityFloodError("edges must be a list of pairs of node numbers.")
        keys = distinct(_edge_keys(*pairs.reshape(-1, 2).T))
        return cls._of_keys(keys, node_mask(outlets, count, "outlets"))

    @classmethod
    def from_faces(
        cls, vertices: ArrayLike, faces: Faces, *, islands_are_walls: bool = False
    ) -> Graph:
        """Join a mesh's vertices, given as rows of x and y, along the sides of its faces.

        A face lists its vertices in order, and may be padded with -1. Water leaves at the boundary,
        and at holes unless they are walls.
        """
        places = np.asarray(vertices, float)
        if places.ndim != 2 or places.shape[1] < 2:
            raise PriorityFloodError("vertices must have a row of x and y for each vertex.")
        starts, ends, lengths = sides_of(faces)
        _node_numbers(starts, len(places), "faces")
        keys = _edge_keys(starts, ends)
        outlets = np.zeros(len(places), bool)
        edges, lone = boundary_sides(keys)
        if islands_are_walls and lone.size:
            sides = np.flatnonzero(np.isin(keys, lone) & (starts != ends))
            lone = keys[sides[outer_sides(places, starts, ends, lengths, sides)]]
        lone = lone[lone >> 32 != lone & 0xFFFFFFFF]
        outlets[lone >> 32] = outlets[lone & 0xFFFFFFFF] = True
        return cls._of_keys(edges, outlets)

    @classmethod
    def _of_keys(cls, keys: Array, outlets: Array) -> Graph:
        first, second = (keys >> 32).astype(np.int32), keys.astype(np.int32)
        if (is_loop := first == second).any():
            first, second = first[~is_loop], second[~is_loop]
        is_alone = np.ones(outlets.size, bool)
        is_alone[first] = is_alone[second] = False
        return cls(first, second, outlets | is_alone)

    @property
    def count(self) -> int:
        return int(self.outlets.size)

    @cached_property
    def adjacency(self) -> tuple[Array, Array]:
        """Node n's neighbours are `neighbours[starts[n]:starts[n + 1]]`, in order."""
        owners = np.concatenate([self.first, self.second]).astype(np.int64)
        pairs = np.sort(owners << 32 | np.concatenate([self.second, self.first]))
        starts = np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=self.count))])
        return starts, pairs.astype(np.int32)

    def around(self, nodes: Array) -> tuple[Array, Array]:
        """Return all neighbours of these nodes, node after node, and how many each has."""
        starts, neighbours = self.adjacency
        first = starts.take(nodes)
        degrees = starts.take(nodes + 1) - first
        return neighbours.take(runs_of(first, degrees)), degrees

    def lowest_around(self, nodes: Array, values: Array) -> Array:
        """Return the least value among each node's neighbours. Each must have one."""
        neighbours, degrees = self.around(nodes)
        return np.minimum.reduceat(values.take(neighbours), np.cumsum(degrees) - degrees)

    def among(self, kept: Array) -> Graph:
        """Drop the edges of the nodes that are not `kept`. Both ends of such an edge become outlets."""
        whole = kept.take(self.first) & kept.take(self.second)
        outlets = self.outlets.copy()
        outlets[self.first[~whole]] = outlets[self.second[~whole]] = True
        return Graph(self.first[whole], self.second[whole], outlets)


def _edge_keys(one: Array, other: Array) -> Array:
    keys = np.minimum(one, other).astype(np.int64)
    keys <<= 32
    keys |= np.maximum(one, other)
    return keys


def node_mask(nodes: ArrayLike, count: int, name: str) -> Array:
    nodes = np.asarray(nodes)
    if nodes.dtype == bool:
        if nodes.shape != (count,):
            raise PriorityFloodError(f"{name} must have one entry for each of the {count} nodes.")
        return nodes.copy()
    mask = np.zeros(count, bool)
    mask[_node_numbers(nodes, count, name)] = True
    return mask


def _node_numbers(values: ArrayLike, count: int, name: str) -> Array:
    numbers = np.asarray(values)
    if numbers.size and numbers.dtype.kind not in "iu":
        raise PriorityFloodError(f"{name} must hold whole node numbers, not {numbers.dtype}.")
    if numbers.size and not 0 <= numbers.min() <= numbers.max() < count:
        wrong = numbers[(numbers < 0) | (numbers >= count)][0]
        raise PriorityFloodError(f"{name} names node {wrong}, but nodes run from 0 to {count - 1}.")
    return numbers.astype(np.int32, copy=False)
