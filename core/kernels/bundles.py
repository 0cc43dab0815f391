"""The arrays that a kernel takes together. They are named tuples, which Numba accepts."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..basics.arrays import Array
from .compiler import Loop

# An array, or in a Python loop a memoryview of it. NumPy's hints cannot describe both.
Buffer = Any
# Gives a long kernel the chance to be cancelled.
Report = Callable[[], None]


class Limits(NamedTuple):
    """When a loop must return: once its front is wider than `widest`, or it has seen `budget` cells.

    Its caller can then vectorise, report or cancel.
    """

    widest: int
    budget: int


NARROW_FRONT = 48  # Up to this many cells, a wave is cheaper in a Python loop than in NumPy calls.
PYTHON_LIMITS = Limits(NARROW_FRONT, budget=20_000)
NUMBA_LIMITS = Limits(widest=1 << 40, budget=1 << 21)


class Floats(NamedTuple):
    values: Buffer
    bits: Buffer  # the same memory, as integers


class Edges(NamedTuple):
    first: Array
    second: Array
    height: Array


class Band(NamedTuple):
    """A strip of rows, which runs from `first` to `last`, with the rows beside it."""

    lower: Array
    status: Array
    heights: Array
    first: int
    last: int


class BandBasins(NamedTuple):
    """Label 0 is the outside. Then come the troughs of the rows above and below, and then the pits."""

    labels: Array  # of the strip's own troughs
    above: int
    below: int
    pits: Array
    edges: Edges


class Plateaus(NamedTuple):
    """What a breadth-first wave crosses, and what it leaves behind."""

    offsets: Buffer
    filled: Buffer
    flow: Buffer
    order: Buffer  # the cells reached. It has room for one more wave at least.
    steps: Buffer  # each cell's wave; empty if that is not wanted


class Front(NamedTuple):
    """The latest wave is `order[head:tail]`, and `order` need never be longer than `most`."""

    head: int
    tail: int
    wave: int
    most: int

    @property
    def room(self) -> int:
        """How long `order` must be for another wave."""
        return min(self.tail + 8 * (self.tail - self.head) + 1, self.most)


class Handover(NamedTuple):
    """The arrays with which `pass_down` carries values downstream."""

    offsets: Buffer
    flow: Buffer
    waiting: Buffer  # a bit for each neighbour that has yet to hand its value over
    values: Buffer
    lengths: Buffer  # of the eight steps, if the values are the lengths of paths; or else empty
    span: int  # the number of cells that share eight lengths


class Patch(NamedTuple):
    """Some rows of a surface, as Float64."""

    centre: Array  # minus infinity where no water is to leave a cell
    around: Array  # with a cell more on each side, and infinity where there is no land
    lengths: Array  # of the steps to the neighbours, in one row for the patch or for each row


class Facets(NamedTuple):
    """The triangles that a cell makes with two of its neighbours."""

    sides: Array  # the two directions of each
    shapes: Array  # by row and facet: each side's projection on the other, and the height over the first


class Curve(NamedTuple):
    """A table of a function of Float32 numbers, indexed by their leading bits."""

    values: Array
    rises: Array  # for each step of the last bit


class StaircaseArrays(NamedTuple):
    """The arrays of a `Staircase`."""

    offsets: Buffer
    status: Buffer
    filled: Buffer
    surface: Buffer
    rises: Buffer
    span: int  # the number of cells that share eight rises


class Lakes(NamedTuple):
    """The basins of all lakes, and the order in which the flood enters them."""

    offsets: Buffer
    order: Buffer  # the cells, in the order in which the plateau wave reached them
    basin_of: Buffer
    descent: Buffer
    divides: Buffer  # a bit for each lower neighbour in another basin
    saddle_starts: Buffer
    saddle_keys: Buffer  # basin after basin
    beyond: Buffer  # the other basin of each of those
    keys: Buffer
    entered: Buffer  # each basin's turn
    levels: Buffer  # the highest key that was popped just before each turn


class Entrances(NamedTuple):
    """The entries by which the flood enters lakes, in their order."""

    turns: Buffer  # how many basins are entered before each entrance's first
    sizes: Buffer  # how many basins lie behind each
    starts: Buffer  # where each entrance's seeds start
    counts: Buffer
    seeds: Buffer  # the keys of the cells that they push


class Site(NamedTuple):
    """The ground in which cuts are sought."""

    offsets: Array
    heights: Array
    beds: Array  # the heights without banks; empty if all ground counts alike
    status: Array
    pit_of: Array  # the number of each cell's pit, or 0
    floors: Array  # the lowest level to which each cell may be cut; empty if there are none
    lengths: Array  # of the eight steps, in one row for the grid or for each row
    weights: Array  # what a step through unit depth costs, likewise
    span: int  # the number of cells that share a row of those
    max_length: float
    pipe: float  # the depth of a ditch that costs as much as a pipe through a bank


class Starts(NamedTuple):
    """The cells from which cuts may leave. Those of one search share its bound."""

    cells: Array
    levels: Array
    deepest: Array  # the most by which a cut may lower a cell
    ponds: Array  # the depth of water at each start. No cut crosses a bed that is above that water.
    pits: Array  # the pit of each start, which its cut may not enter again
    searches: Array

    def only(self, some: Array) -> "Starts":
        return Starts(*(each.take(some) for each in self))


class FoundCuts(NamedTuple):
    """For each start, the cheapest cut within a window round it, if that is within its search's bound."""

    costs: Array
    beyond: Array  # the least cost of a cut that leaves the window
    cells: Array  # of the cuts, each from its end back to its start
    owners: Array  # the start of each of those


class Joins(NamedTuple):
    """Passes from the lowest up, and the sets of basins that they have joined so far."""

    first: Buffer
    second: Buffer
    into: Buffer  # the basin whose larger set took in this one's, or itself
    sizes: Buffer  # of each basin's set
    latest: Buffer  # the node that holds each basin's set
    children: Buffer  # of each pass's node, in pairs
    chain: Buffer  # for each pass, the basin whose set was the larger


class Chains(NamedTuple):
    """A hierarchy, cut into one chain of ever higher nodes for each basin."""

    into: Array  # the chain that takes over above this one, or 0
    tops: Array  # the height at which it does
    firsts: Array  # where each chain starts in the next two
    nodes: Array
    spills: Array


class Pools(NamedTuple):
    """The water in a hierarchy. Node 0 is the outside, and never fills."""

    parent: Buffer
    beyond: Buffer  # the basin into which each node spills
    room: Buffer  # each node's capacity above its children
    held: Buffer  # the water in that room
    ahead: Buffer  # for a full node, one further along its overflow; for any other, itself
    has_full_child: Buffer


class Inflows(NamedTuple):
    """What each node takes in under an even rain, and a record of each change to that."""

    rates: Buffer  # the area whose rain it gets
    since: Buffer  # the depth of rain at which its `held` was last updated
    nodes: Buffer  # this and the rest are the record
    rains: Buffer
    volumes: Buffer
    new_rates: Buffer


def as_bits(values: Array) -> Array:
    return values.view(f"i{values.itemsize}")


def floats(values: Array) -> Floats:
    return Floats(values, as_bits(values))


def scratch_for(surface: Array) -> Floats:
    """Return one cell of the surface's type, in which `staircase.step_up_cell` rounds."""
    return floats(np.zeros(1, surface.dtype))


Bundle = TypeVar(
    "Bundle", Floats, Plateaus, Handover, StaircaseArrays, Lakes, Entrances, Joins, Pools, Inflows
)


def for_python(bundle: Bundle) -> Bundle:
    """Convert a bundle for a Python loop, in which memoryviews and lists are much faster than arrays."""
    parts = (
        each if isinstance(each, int) else each.tolist() if name == "offsets" else each.ravel().data
        for name, each in zip(bundle._fields, bundle)
    )
    return type(bundle)(*parts)


def in_python(loop: Loop) -> Loop:
    """Return a function that runs the loop as it is, on memoryviews of its arrays and bundles."""

    def view(value: Any) -> object:
        if isinstance(value, np.ndarray):
            return value.data
        return value if isinstance(value, slice) else for_python(value)

    @wraps(loop)
    def call(*arguments: object) -> object:
        return loop(*map(view, arguments))

    return cast(Loop, call)
