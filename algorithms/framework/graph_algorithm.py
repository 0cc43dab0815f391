"""An algorithm on a mesh or on polygons. It says how to read its graph, and how to write it."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.engine import costs
from ...core.engine.planner import Node, work_out
from ...core.engine.selection import Workload
from ...core.graphs.filling import GraphFlood, NoWayOut
from ...core.graphs.graph import Graph
from ...core.graphs.wiring import GraphDem, GraphDrainage
from ...core.grid.raster import Raster
from ...core.options import Precision
from ...rasters.reading.markers import Markers, extremes
from ...rasters.writing.features import Table
from ..basics.qt import tr
from ..outputs.loading import Figures
from .algorithm import Algorithm
from .job import ProcessingJob


class Drained(NamedTuple):
    filled: Array  # NaN where there is no elevation
    depth: Array
    downstream: Array  # -1 at outlets
    labels: Array  # 0 where there is no elevation


class GraphAlgorithm(Algorithm):
    def read(self, job: ProcessingJob) -> tuple[Graph, Array, Array | None]:
        """Check the outputs, and return the graph, its elevations, and a mask of its sinks."""
        raise NotImplementedError

    def node_name(self, node: int) -> str:
        raise NotImplementedError

    def write(self, job: ProcessingJob, result: Drained) -> Figures:
        raise NotImplementedError

    def execute(self, job: ProcessingJob) -> Figures:
        dem = Node(self._read_dem, job, cost=costs.READ_GRAPH)
        drainage = GraphDrainage(job.run, dem, Precision.FLOAT64)
        surface = drainage.sloped if job.arguments.flag("EPSILON") else drainage.filled
        result = Node(_result, job, drainage.flood, surface, drainage.downstream, drainage.labels)
        written = Node(self.write, job, result, cost=costs.WRITE_GRAPH)
        try:
            return cast(Figures, work_out([written], job.run)[0])
        except NoWayOut as fault:
            message = tr("{0} is in a part that has no boundary. Give that part a sink.")
            raise PriorityFloodError(message.format(self.node_name(fault.node))) from None

    def plan_vectors(
        self, job: ProcessingJob, tables: dict[str, Table], crs: str, near: tuple[float, float]
    ) -> None:
        job.add_vectors(*tables)
        rounding = tr("{0}: this format may round the epsilon steps away. GeoPackage keeps them.")
        for name, sink in job.vectors.items():
            for warning in sink.plan(tables[name], crs, near):
                job.log.warn(warning)
            has_steps = "filled" in tables[name].fields and job.arguments.flag("EPSILON")
            if has_steps and sink.rounds_numbers:
                job.log.warn(rounding.format(job.arguments.label(name)))

    def _read_dem(self, job: ProcessingJob) -> GraphDem:
        graph, elevation, sinks = self.read(job)
        valid = np.isfinite(elevation)
        job.choose_engine(Workload(graph.count, 1, f"graph {elevation.dtype}"), job.budget)
        if sinks is not None and not (sinks & valid).any():
            job.log.warn(tr("None of the sinks lies on the data. Check their CRS."))
        if valid.any() and (missing := np.flatnonzero(~valid).tolist()):
            warning = tr("{0} has no elevation ({1:,} in all). Water leaves beside such gaps.")
            job.log.warn(warning.format(self.node_name(missing[0]), len(missing)))
        return GraphDem(graph, Raster(elevation, valid), sinks)


def _result(job: ProcessingJob, flood: GraphFlood, surface: Array, *routing: Array) -> Drained:
    filled = np.where(flood.land, surface, np.nan)
    depth, outlets = filled - flood.elevation, np.count_nonzero(flood.graph.outlets & flood.land)
    raised, deepest = np.count_nonzero(depth[flood.land]), depth[flood.land].max()
    summary = tr("Raised {0:,} of {1:,} by up to {2:.6g}. There are {3:,} outlets.")
    job.log.info(summary.format(raised, flood.graph.count, deepest, outlets))
    return Drained(filled, depth, *routing)


def without_markers(job: ProcessingJob, elevation: Array) -> Array:
    """Sampling and zonal statistics carry a raster's undeclared NoData into meshes and fields."""
    markers = Markers.among(extremes(elevation, np.isfinite(elevation)), are_heights=True)
    for marker in markers.values:
        job.log.warn(
            tr("{0:.10g} is a usual NoData marker, and is treated as NULL.").format(marker)
        )
    return np.where(markers.cover(elevation), np.nan, elevation)
