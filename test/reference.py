"""The five listings of Barnes, Lehman and Mulla (2014), one cell at a time, as the tests' oracle.

The paper seeds its queue with the edge cells and floods across NoData. Here the seeds are the
outlets, which is the same for NoData that is joined to the edge.
"""

import heapq
import itertools
import math
from collections import deque

import numpy as np

# Cardinal neighbours first, as Algorithm 4 asks.
STEPS = [(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, -1), (-1, 1)]
ESRI = dict(zip(STEPS, [1, 4, 16, 64, 2, 8, 32, 128]))
STEP_OF = {code: step for step, code in ESRI.items()}


class Land:
    """The cells with data, as a dictionary of elevations, and which of them are outlets."""

    def __init__(self, z, valid=None, connectivity=8, sinks=()):
        self.shape, self.dtype = z.shape, z.dtype
        self.steps = STEPS[:connectivity]
        self.z = {c: z[c].item() for c in np.ndindex(z.shape) if valid is None or valid[c]}
        self.sinks = {c for c in sinks if c in self.z}
        self.walls, self.mouths = set(), set()  # of a closed border

    @property
    def outlets(self):
        return [
            c
            for c in self.z
            if c in self.sinks
            or c in self.mouths
            or any(n not in self.z and n not in self.walls for n in self.around(c))
        ]

    def around(self, c):
        return [(c[0] + down, c[1] + right) for down, right in self.steps]

    def neighbours(self, c):
        return [n for n in self.around(c) if n in self.z]

    def way_out(self, c):
        if c in self.sinks:
            return 0
        return code(c, next(n for n in self.around(c) if n not in self.z))

    def raster(self, values, background, dtype=None):
        out = np.empty(self.shape, dtype or self.dtype)
        out[:] = background
        for c, value in values.items():
            out[c] = value
        return out


def code(cell, target):
    return ESRI[target[0] - cell[0], target[1] - cell[1]]


class Open:
    """A priority queue with total order: of equal priorities, first in, first out."""

    def __init__(self, land):
        self.heap, self.count = [], itertools.count()
        for c in land.outlets:
            self.push(c, land.z[c])

    def __bool__(self):
        return bool(self.heap)

    def push(self, c, priority):
        heapq.heappush(self.heap, (priority, next(self.count), c))

    def pop(self):
        return heapq.heappop(self.heap)[2]

    def top(self):
        return self.heap[0][0]


def algorithm_1(land):
    dem, open_, closed = dict(land.z), Open(land), set(land.outlets)
    while open_:
        c = open_.pop()
        for n in land.neighbours(c):
            if n in closed:
                continue
            dem[n] = max(dem[n], dem[c])
            closed.add(n)
            open_.push(n, dem[n])
    return dem


def algorithm_2(land):
    dem, open_, pit, closed = dict(land.z), Open(land), deque(), set(land.outlets)
    while open_ or pit:
        c = pit.popleft() if pit else open_.pop()
        for n in land.neighbours(c):
            if n in closed:
                continue
            closed.add(n)
            if dem[n] <= dem[c]:
                dem[n] = dem[c]
                pit.append(n)
            else:
                open_.push(n, dem[n])
    return dem


def algorithm_3(land, dtype):
    """As printed, but for the warning. It is the lowest surface only while nothing is overtopped."""
    dem, open_, pit, closed = dict(land.z), Open(land), deque(), set(land.outlets)
    while open_ or pit:
        if open_ and pit and open_.top() == dem[pit[0]]:
            c = open_.pop()
        elif pit:
            c = pit.popleft()
        else:
            c = open_.pop()
        above = float(np.nextafter(dtype(dem[c]), dtype(np.inf)))
        for n in land.neighbours(c):
            if n in closed:
                continue
            closed.add(n)
            if dem[n] <= above:
                dem[n] = above
                pit.append(n)
            else:
                open_.push(n, dem[n])
    return dem


def algorithm_4(land):
    open_, closed = Open(land), set(land.outlets)
    flow_dirs = {c: land.way_out(c) for c in closed}
    while open_:
        c = open_.pop()
        for n in land.neighbours(c):
            if n in closed:
                continue
            flow_dirs[n] = code(n, c)
            closed.add(n)
            open_.push(n, land.z[n])
    return flow_dirs


def algorithm_5(land):
    open_, pit, label = Open(land), deque(), 1
    labels = dict.fromkeys(land.outlets, "queued")
    while open_ or pit:
        if pit:
            c, z = pit.popleft()
        else:
            c = open_.pop()
            z = land.z[c]
        if labels[c] == "queued":
            labels[c] = label
            label += 1
        for n in land.neighbours(c):
            if n in labels:
                continue
            labels[n] = labels[c]
            if land.z[n] <= z:
                pit.append((n, z))
            else:
                open_.push(n, land.z[n])
    return labels


def lowest_stepped_surface(land, dtype, min_slope=0.0, cell_size=(1.0, 1.0)):
    """The epsilon fill by its definition, solved by Dijkstra's algorithm."""
    z = {c: dtype(value) for c, value in land.z.items()}
    outlets = set(land.outlets)
    heap, surface = sorted((z[c], c) for c in outlets), {}
    while heap:
        w, c = heapq.heappop(heap)
        if c in surface:
            continue
        surface[c] = w
        for n in set(land.neighbours(c)) - outlets:
            distance = math.hypot((n[1] - c[1]) * cell_size[0], (n[0] - c[0]) * cell_size[1])
            rise = dtype(math.tan(math.radians(min_slope)) * distance)
            step = max(np.nextafter(w, dtype(np.inf)), w + dtype(2.0**-100), w + rise)
            heapq.heappush(heap, (max(z[n], step), n))
    return surface
