"""The functions for graphs. `z` has an elevation for each node, and is never modified.

A node that is masked, NaN or infinite is NoData, and its neighbours are outlets. `sinks`, a mask or
node numbers, adds outlets.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .arguments import as_numbers, choice, shaped_like, valid_cells
from .basics.arrays import Array
from .basics.errors import PriorityFloodError
from .basics.grid import NO_DATA, PENDING
from .conditioning.epsilon import PRECISIONS, require_finite
from .engine.run import Run
from .engine.selection import Work, start_run
from .graphs.epsilon import stepped_surface
from .graphs.filling import GraphFlood, flood_graph
from .graphs.graph import Graph, node_mask
from .graphs.routing import downstream_nodes, label_nodes
from .terrain.outlets import Outlets


def graph_fill(graph: Graph, z: Any, *, sinks: Any = None, engine: str = "auto") -> Array:
    """Raise every depression to its spill level. The result has the type of `z`."""
    flood, _ = _flood(graph, z, sinks, engine)
    return shaped_like(z, flood.filled.astype(np.asarray(z).dtype, copy=False), flood.land)


def graph_epsilon_fill(
    graph: Graph, z: Any, *, sinks: Any = None, engine: str = "auto", precision: str | int = "auto"
) -> Array:
    """Fill so that every node but an outlet has a strictly lower neighbour."""
    precision = PRECISIONS[choice("precision", precision, PRECISIONS)]
    flood, run = _flood(graph, z, sinks, engine)
    if precision == "auto":
        ground = flood.elevation[flood.land]
        with np.errstate(over="ignore"):
            fits = (ground.astype(np.float32).astype(np.float64) == ground).all()
        precision = "float32" if fits else "float64"
    surface = stepped_surface(flood, np.dtype(precision), 0, run)
    require_finite(surface, np.where(flood.land, PENDING, NO_DATA))
    return shaped_like(z, surface, flood.land)


def graph_downstream(graph: Graph, z: Any, *, sinks: Any = None, engine: str = "auto") -> Array:
    """Return the neighbour that each node drains to, or -1 at outlets and NoData."""
    flood, run = _flood(graph, z, sinks, engine)
    return shaped_like(z, downstream_nodes(flood, run), flood.land)


def graph_watershed_labels(
    graph: Graph, z: Any, *, sinks: Any = None, engine: str = "auto"
) -> Array:
    """Label each node by the outlet that it drains to, from the lowest outlet up. NoData is 0."""
    flood, run = _flood(graph, z, sinks, engine)
    return shaped_like(z, label_nodes(flood, downstream_nodes(flood, run)), flood.land)


def _flood(graph: Graph, z: Any, sinks: Any, engine: str) -> tuple[GraphFlood, Run]:
    if np.shape(z) != (graph.count,):
        raise PriorityFloodError(
            f"z must have one value for each of the {graph.count} nodes, not the shape {np.shape(z)}."
        )
    elevation = as_numbers(np.asarray(np.ma.getdata(z)))
    run = start_run(engine, None, None, Work(graph.count, 1, f"graph-{elevation.dtype}"))
    outlets = Outlets(sinks=None if sinks is None else node_mask(sinks, graph.count, "sinks"))
    return flood_graph(graph, elevation, valid_cells(z, elevation, None), outlets, run), run
