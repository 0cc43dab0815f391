"""The epsilon fill of a graph: the same surface as in `core.epsilon`, found from above.

Every node starts some steps over the plain fill, and is lowered to its lowest step until none
moves. The surface that obeys the rule is unique, so if one is left too low, a higher start is tried.
"""

from collections import deque

import numpy as np

from ..basics.arrays import Array, DType, Scalar, distinct
from ..conditioning.epsilon import ceilings_over
from ..engine.kernels import loops
from ..engine.kernels.bundles import Buffer, scratch_for
from ..engine.kernels.staircase import step_up
from ..engine.run import Run
from .filling import GraphFlood
from .graph import Graph

_NARROW_FRONT = 32
_LOOP_BUDGET = 20_000
_WIDEST_BATCH = 1 << 17


def stepped_surface(flood: GraphFlood, dtype: DType, rise: float, run: Run) -> Array:
    graph, inner, attempt = flood.graph, flood.inner, 0
    with np.errstate(over="ignore", invalid="ignore"):
        floor = flood.filled.astype(dtype)
        step = dtype.type(max(rise, loops.SMALLEST_STEP))
        while True:
            surface, front = floor.copy(), inner
            surface[inner] = ceilings_over(floor[inner], step, attempt, run)
            while front.size:
                run.report()
                lower = _lower_narrow if front.size <= _NARROW_FRONT else _lower_wide
                front = lower(graph, floor, surface, step, front)
            if np.array_equal(_required(graph, floor, surface, step, inner), surface[inner]):
                return surface
            attempt += 1


def _required(graph: Graph, floor: Array, surface: Array, step: Scalar, nodes: Array) -> Array:
    return np.maximum(step_up(graph.lowest_around(nodes, surface), step), floor.take(nodes))


def _lower_wide(graph: Graph, floor: Array, surface: Array, step: Scalar, front: Array) -> Array:
    lowered = []
    for batch in np.array_split(front, front.size // _WIDEST_BATCH + 1):
        heights = _required(graph, floor, surface, step, batch)
        falls = heights < surface.take(batch)
        surface[batch[falls]] = heights[falls]
        lowered.append(batch[falls])
    nodes = np.concatenate(lowered)
    neighbours, degrees = graph.around(nodes)
    offers = np.maximum(np.repeat(step_up(surface[nodes], step), degrees), floor.take(neighbours))
    return distinct(neighbours[offers < surface.take(neighbours)])


def _lower_narrow(graph: Graph, floor: Array, surface: Array, step: Scalar, front: Array) -> Array:
    arrays = (*graph.adjacency, floor, surface, *scratch_for(surface))
    views: list[Buffer] = [array.data for array in arrays]
    starts, neighbours, floors, heights, *scratch = views
    queue, rise = deque(front.tolist()), float(step)
    for _ in range(_LOOP_BUDGET):
        if not 0 < len(queue) <= _NARROW_FRONT:
            break
        node = queue.popleft()
        around = neighbours[starts[node] : starts[node + 1]]
        height = max(loops.step_up(min(heights[n] for n in around), rise, *scratch), floors[node])
        if height < heights[node]:
            heights[node] = height
            queue.extend(n for n in around if heights[n] > max(height, floors[n]))
    return distinct(np.array(queue, np.int64))
