"""The functions for graphs. `z` has an elevation for each node, and is never modified.

A node that is masked, NaN or infinite is NoData, and its neighbours are outlets. `sinks`, a mask or
node numbers, adds outlets.
"""

from __future__ import annotations

import numpy as np

from .arguments import answer_here, as_numbers, shaped_like, valid_cells
from .basics.arrays import Array, ArrayLike
from .basics.errors import PriorityFloodError
from .basics.settings import Settings
from .engine.planner import given
from .engine.run import Run
from .filling.epsilon import PRECISIONS
from .graphs.graph import Graph, node_mask
from .graphs.wiring import GraphDrainage, Nodes
from .grid.raster import Raster
from .options import choice


def graph_fill(
    graph: Graph, z: ArrayLike, *, sinks: ArrayLike | None = None, engine: str = "auto"
) -> Array:
    """Raise every depression to its spill level. The result has the type of `z`."""
    return _answer("filled", graph, z, sinks, engine).astype(np.asarray(z).dtype, copy=False)


def graph_epsilon_fill(
    graph: Graph,
    z: ArrayLike,
    *,
    sinks: ArrayLike | None = None,
    engine: str = "auto",
    precision: str | int = "auto",
) -> Array:
    """Fill so that every node but an outlet has a strictly lower neighbour."""
    return _answer("sloped", graph, z, sinks, engine, choice("precision", precision, PRECISIONS))


def graph_downstream(
    graph: Graph, z: ArrayLike, *, sinks: ArrayLike | None = None, engine: str = "auto"
) -> Array:
    """Return the neighbour that each node drains to, or -1 at outlets and NoData."""
    return _answer("downstream", graph, z, sinks, engine)


def graph_watershed_labels(
    graph: Graph, z: ArrayLike, *, sinks: ArrayLike | None = None, engine: str = "auto"
) -> Array:
    """Label each node by the outlet that it drains to, from the lowest outlet up. NoData is 0."""
    return _answer("labels", graph, z, sinks, engine)


def _answer(
    asked: str, graph: Graph, z: ArrayLike, sinks: ArrayLike | None, engine: str, precision: int = 0
) -> Array:
    if np.shape(z) != (graph.count,):
        raise PriorityFloodError(
            f"z must have one value for each of the {graph.count} nodes, not the shape {np.shape(z)}."
        )
    values, settings = as_numbers(np.asarray(np.ma.getdata(z))), Settings.for_script(engine, None)
    valid = valid_cells(z, values, None)
    kept = None if sinks is None else node_mask(sinks, graph.count, "sinks")
    nodes, run = given(Nodes(graph, Raster(values, valid), kept)), Run(threads=settings.threads)
    drainage = GraphDrainage(run, nodes=nodes, precision=given(PRECISIONS[precision]))
    return shaped_like(z, Raster(answer_here(drainage, asked, values, settings), valid))
