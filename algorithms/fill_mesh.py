"""priorityflood:fillmesh"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np
from qgis.core import (
    QgsGeometry,
    QgsLineString,
    QgsPoint,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMeshLayer,
    QgsProcessingParameterString,
)

from ..core.basics.arrays import Array
from ..core.graphs.graph import Graph
from ..core.terrain.downstream import sum_down_tree
from .basics.arguments import Arguments
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About, Algorithm
from .framework.graph_algorithm import Drainage, drain, or_null
from .framework.job import Job
from .inputs.meshes import Mesh, MeshInput
from .inputs.raster_layers import as_wkt
from .inputs.vector_layers import Row, Table, VectorInput, points, prepared, rows_of
from .outputs import vector_styles
from .outputs.mesh_files import FILE_FILTER, MeshDestination


class FillMesh(Algorithm):
    ID = "fillmesh"

    def about(self) -> About:
        return About(
            tr("Fill mesh"),
            tr("Fills the depressions of a TIN or a 2D mesh, and traces its drainage."),
            (
                tr(
                    "Use it on the bed of a flood model, or on a TIN, to find and remove places "
                    "that trap water. Water moves along the faces' sides, and leaves at the mesh's "
                    "boundary. The result has the same vertices and faces, with filled Z values."
                ),
            ),
            tr("mesh,tin,triangle,2dm,selafin,telemac,bathymetry,sink,pit,depression,fill sinks"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            parameters.explained(
                QgsProcessingParameterMeshLayer("INPUT", tr("Mesh")),
                tr("Triangles, quads or both, in any format that QGIS reads."),
            ),
            parameters.explained(
                QgsProcessingParameterString("DATASET", tr("Elevation dataset"), optional=True),
                tr(
                    "The name of a dataset on vertices. If empty, the vertices' own Z is used, or "
                    "the bed dataset if every Z is 0."
                ),
            ),
            parameters.switch(
                "POSITIVE_DOWN",
                tr("Values are depths (positive down)"),
                tr("For bathymetry in which a larger value is lower. Outputs keep that sign."),
            ),
            *parameters.graph_options(
                tr("Holes in the mesh, such as buildings, hold water back instead of draining it.")
            ),
            parameters.explained(
                QgsProcessingParameterFileDestination("OUTPUT", tr("Filled mesh"), FILE_FILTER),
                tr("PLY and UGRID files record the CRS. For 2DM it goes in a .prj file."),
            ),
            parameters.vector_output(
                "FLOW_LINES",
                tr("Flow lines"),
                "Line",
                tr("A line from each vertex to the one that it drains to."),
            ),
            parameters.vector_output(
                "VERTICES",
                tr("Vertices"),
                "Point",
                tr("Every vertex, in order, with its elevation, filled elevation and watershed."),
            ),
        ]

    def copy_inputs(self, arguments: Arguments) -> None:
        self.mesh = MeshInput(arguments)
        self.sinks = VectorInput.if_set(arguments, "SINKS")

    def execute(self, job: Job) -> None:
        run, arguments, crs = job.run, job.arguments, as_wkt(self.mesh.crs)
        job.subject = self.mesh.name
        job.staging.protect([*self.mesh.files, self.sinks.path if self.sinks else ""])
        destination = MeshDestination(
            arguments.get("FileOutput", "OUTPUT"), self.mesh.crs, job.staging
        )
        tables = {
            "FLOW_LINES": Table.of(
                "LineString", vertex=int, drains_to=int, upstream=int, label=int
            ),
            "VERTICES": Table.of(
                "Point", vertex=int, z=float, filled=float, depth=float, label=int
            ),
        }
        job.plan_vectors(tables, crs)
        job.warn_if_steps_are_rounded("VERTICES")
        with run.stage(0.2):
            mesh = self.mesh.read(job, run)
        destination.check(mesh)
        walls = arguments.flag("ISLANDS_ARE_WALLS")
        graph = Graph.from_faces(mesh.vertices, mesh.faces, islands_are_walls=walls)
        if unused := graph.count - len(set(chain.from_iterable(mesh.faces))):
            job.warn(tr("{0:,} vertices are in no face, and stay as they are.").format(unused))
        sinks = _sink_vertices(job, self.sinks, crs, mesh, graph) if self.sinks else None

        sign = -1 if arguments.flag("POSITIVE_DOWN") else 1
        x, y, z = mesh.vertices.T
        with run.stage(0.25):
            result = drain(job, graph, sign * z, sinks, tr("Vertex {0}").format)
        filled, valid = sign * result.filled, result.labels > 0
        with run.stage(0.3):
            for warning in destination.write(
                Mesh(np.column_stack([x, y, filled]), mesh.faces), run
            ):
                job.warn(warning)
        job.add_mesh("OUTPUT", destination.path, vector_styles.mesh(self.mesh.crs))
        if job.wants("FLOW_LINES"):
            job.write_vector("FLOW_LINES", _flow_lines(mesh, result), vector_styles.flow_lines)
        if job.wants("VERTICES"):
            columns = (or_null(each, valid) for each in (z, filled, result.depth, result.labels))
            rows = rows_of(points(x, y), np.arange(graph.count), *columns)
            job.write_vector("VERTICES", rows, vector_styles.labelled_points)


def _flow_lines(mesh: Mesh, result: Drainage) -> Iterator[Row]:
    tails = np.flatnonzero(result.downstream >= 0)
    heads = result.downstream[tails]
    upstream, _ = sum_down_tree(result.downstream, np.ones_like(result.downstream))
    ends = np.stack([mesh.vertices[tails, :2], mesh.vertices[heads, :2]], axis=2).tolist()
    lines = (QgsGeometry(QgsLineString(*pair)) for pair in ends)
    return rows_of(lines, tails, heads, upstream[tails], result.labels[tails])


def _sink_vertices(job: Job, sinks: VectorInput, crs: str, mesh: Mesh, graph: Graph) -> Array:
    """Mask the vertices inside polygons, and the nearest ones to points and along lines."""
    places = mesh.vertices[:, 0] + 1j * mesh.vertices[:, 1]
    sides = np.abs(places[graph.first] - places[graph.second])
    reach = np.zeros(graph.count)
    for ends in (graph.first, graph.second):
        np.maximum.at(reach, ends, sides)
    eastwards, widest = np.argsort(places.real), float(reach.max())
    eastings = places.real[eastwards]
    chosen = np.zeros(graph.count, bool)

    def between(west: float, east: float) -> Array:
        return eastwards[np.searchsorted(eastings, west) : np.searchsorted(eastings, east, "right")]

    for feature, shape in sinks.placed(crs, job.arguments, job.run):
        found = []
        if shape and shape.constGet().dimension() == 2:
            box, polygon = shape.boundingBox(), prepared(shape)
            near = between(box.xMinimum(), box.xMaximum())
            near = near[
                (places[near].imag >= box.yMinimum()) & (places[near].imag <= box.yMaximum())
            ]
            found = [n for n in near if polygon.intersects(QgsPoint(*mesh.vertices[n, :2]))]
            shape = None if found else shape.pointOnSurface()
        elif shape and shape.constGet().dimension() == 1:
            shape = shape.densifyByDistance(float(np.median(sides)) / 2)
        for point in shape.vertices() if shape else ():
            near = between(point.x() - widest, point.x() + widest)
            gaps = np.abs(places[near] - complex(point.x(), point.y()))
            if (is_near := gaps <= reach[near]).any():
                found.append(near[is_near][gaps[is_near].argmin()])
        chosen[found] = True
        if not found:
            job.warn(tr("Sink {0} is not on the mesh.").format(feature.id()))
    return chosen
