"""The recipe for a graph, which `core`'s functions and the algorithms on meshes and polygons share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import NO_DATA, PENDING
from ..basics.raster import Raster
from ..conditioning.epsilon import require_finite
from ..engine.steps import Cost, Steps, step
from ..terrain.outlets import Outlets
from .epsilon import stepped_surface
from .filling import GraphFlood, flood_graph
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
