"""The functions for graphs. `z` has an elevation for each node, and is never modified.

A node that is masked, NaN or infinite is NoData, and its neighbours are outlets. `sinks`, a mask or
node numbers, adds outlets.
"""

from __future__ import annotations

import numpy as np

from .arguments import as_numbers, shaped_like, start_engine, valid_cells
from .basics.arrays import Array, ArrayLike
from .basics.errors import PriorityFloodError
from .basics.settings import Settings
from .engine.planner import Node, given, work_out
from .engine.run import Run
from .graphs.graph import Graph, node_mask
from .graphs.wiring import GraphDem, GraphDrainage
from .grid.raster import Raster
from .options import Options, Precision


def graph_fill(
    graph: Graph, z: ArrayLike, *, sinks: ArrayLike | None = None, engine: str = Settings.engine
) -> Array:
    """Raise every depression to its spill level. The result has the type of `z`."""
    call = _GraphCall(graph, z, sinks, engine)
    return call.array(call.drainage.filled).astype(np.asarray(z).dtype, copy=False)


def graph_epsilon_fill(
    graph: Graph,
    z: ArrayLike,
    *,
    sinks: ArrayLike | None = None,
    engine: str = Settings.engine,
    precision: str | int = Options.precision,
) -> Array:
    """Fill so that every node but an outlet has a strictly lower neighbour."""
    call = _GraphCall(graph, z, sinks, engine, Precision.of("precision", precision))
    return call.array(call.drainage.sloped)


def graph_downstream(
    graph: Graph, z: ArrayLike, *, sinks: ArrayLike | None = None, engine: str = Settings.engine
) -> Array:
    """Return the neighbour that each node drains to, or -1 at outlets and NoData."""
    call = _GraphCall(graph, z, sinks, engine)
    return call.array(call.drainage.downstream)


def graph_watershed_labels(
    graph: Graph, z: ArrayLike, *, sinks: ArrayLike | None = None, engine: str = Settings.engine
) -> Array:
    """Label each node by the outlet that it drains to, from the lowest outlet up. NoData is 0."""
    call = _GraphCall(graph, z, sinks, engine)
    return call.array(call.drainage.labels)


class _GraphCall:
    def __init__(
        self,
        graph: Graph,
        z: ArrayLike,
        sinks: ArrayLike | None,
        engine: str,
        precision: Precision = Options.precision,
    ) -> None:
        if np.shape(z) != (graph.count,):
            raise PriorityFloodError(
                f"z must have one value for each of the {graph.count} nodes, not the shape {np.shape(z)}."
            )
        self._z = z
        self._values = as_numbers(np.asarray(np.ma.getdata(z)))
        self._valid = valid_cells(z, self._values, None)
        self._settings = Settings.for_script(engine, None)
        self._run = Run(threads=self._settings.threads)
        kept = None if sinks is None else node_mask(sinks, graph.count, "sinks")
        dem = GraphDem(graph, Raster(self._values, self._valid), kept)
        self.drainage = GraphDrainage(self._run, given(dem), precision)

    def array(self, asked: Node[Array]) -> Array:
        start_engine(self._run, self._settings, asked, self._values)
        return shaped_like(self._z, Raster(work_out([asked], self._run)[0], self._valid))
