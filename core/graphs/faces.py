"""The sides of a mesh's faces, and which of them bound it."""

from collections.abc import Sequence
from itertools import chain
from typing import Union

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import PriorityFloodError
from ..basics.regions import connected_parts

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
    """Where boundaries meet at a vertex, each goes on round the same gap."""
    leaving = np.argsort(tails, kind="stable")
    first, last = (np.searchsorted(tails[leaving], heads, side) for side in ("left", "right"))  # type: ignore[call-overload]
    following = np.where(first < last, leaving.take(first, mode="clip"), np.arange(tails.size))
    for side in np.flatnonzero(last - first > 1):
        choices, corner = leaving[first[side] : last[side]], points[heads[side]]
        angles = np.angle((points[heads[choices]] - corner) * np.conj(points[tails[side]] - corner))
        following[side] = choices[(angles % (2 * np.pi)).argmin()]
    return following


def _cross(first: Array, second: Array) -> Array:
    return (np.conj(first) * second).imag
