"""The recipe for a graph, which `core`'s functions and the algorithms on meshes and polygons share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..engine.planner import Cost, Steps, step
from ..filling.epsilon import require_finite
from ..grid.grid import NO_DATA, PENDING
from ..grid.raster import Raster
from ..terrain.outlets import Outlets
from .filling import GraphFlood, flood_graph, stepped_surface
from .graph import Graph
from .routing import downstream_nodes, label_nodes


class Nodes(NamedTuple):
    graph: Graph
    heights: Raster  # one value for each node
    sinks: Array | None


class GraphDrainage(Steps):
    """Its inputs are `nodes` and, for the epsilon fill, `precision`."""

    @step(Cost(1))
    def flood(self, nodes: Nodes) -> GraphFlood:
        return flood_graph(*nodes, Outlets(), self.run)

    @step()
    def filled(self, flood: GraphFlood) -> Array:
        return flood.filled

    @step(Cost(1.5))
    def sloped(self, flood: GraphFlood, precision: str) -> Array:
        if precision == "auto":
            ground = flood.elevation[flood.land]
            with np.errstate(over="ignore"):
                fits = (ground.astype(np.float32).astype(np.float64) == ground).all()
            precision = "float32" if fits else "float64"
        surface = stepped_surface(flood, np.dtype(precision), 0, self.run)
        require_finite(surface, np.where(flood.land, PENDING, NO_DATA))
        return surface

    @step(Cost(2.5))
    def downstream(self, flood: GraphFlood) -> Array:
        return downstream_nodes(flood, self.run)

    @step(Cost(0.1))
    def labels(self, flood: GraphFlood, downstream: Array) -> Array:
        return label_nodes(flood, downstream)
