"""What the algorithms on meshes and on polygons share: flooding their graph."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.graphs.epsilon import stepped_surface
from ...core.graphs.filling import NoWayOut, flood_graph
from ...core.graphs.graph import Graph
from ...core.graphs.routing import downstream_nodes, label_nodes
from ...core.terrain.outlets import Outlets
from ..basics.text import tr
from .job import Job


@dataclass(frozen=True)
class Drainage:
    filled: Array  # NaN where there is no elevation
    depth: Array
    downstream: Array  # -1 at outlets
    labels: Array  # 0 where there is no elevation


def drain(
    job: Job, graph: Graph, elevation: Array, sinks: Array | None, name_of: Callable[[int], str]
) -> Drainage:
    run, valid = job.run, np.isfinite(elevation)
    job.choose_engine(job.work(graph.count, 1, elevation.dtype))
    if sinks is not None and not (sinks & valid).any():
        job.warn(tr("None of the sinks lies on the data. Check their CRS."))
    try:
        with run.stage(0.2):
            flood = flood_graph(graph, elevation, valid, Outlets(sinks=sinks), run)
    except NoWayOut as fault:
        raise PriorityFloodError(
            tr("{0} is in a part that has no boundary. Give that part a sink.").format(
                name_of(fault.node)
            )
        ) from None
    if missing := np.flatnonzero(~valid).tolist():
        job.warn(
            tr("{0} has no elevation ({1:,} in all). Water leaves beside such gaps.").format(
                name_of(missing[0]), len(missing)
            )
        )
    filled = flood.filled
    with run.stage(0.3):
        if job.arguments.flag("EPSILON"):
            filled = stepped_surface(flood, np.dtype(np.float64), 0, run)
    with run.stage(0.5):
        downstream = downstream_nodes(flood, run)
    filled = np.where(valid, filled, np.nan)
    depth = filled - elevation
    job.info(
        tr("Raised {0:,} of {1:,} by up to {2:.6g}. There are {3:,} outlets.").format(
            np.count_nonzero(depth[valid]), graph.count, depth[valid].max(),
            np.count_nonzero(flood.graph.outlets & valid),
        )
    )  # fmt: skip
    return Drainage(filled, depth, downstream, label_nodes(flood, downstream))


def or_null(values: Array, is_present: Array) -> list[object]:
    return [value if kept else None for value, kept in zip(values.tolist(), is_present.tolist())]
