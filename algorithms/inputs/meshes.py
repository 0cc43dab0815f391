"""Reading a mesh layer's vertices, faces and elevations."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsMesh,
    QgsMeshDatasetGroupMetadata,
    QgsMeshDatasetIndex,
    QgsMeshLayer,
    QgsPoint,
)

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.basics.log import Log
from ...core.engine.run import Run
from ...core.graphs.graph import Graph
from ..basics.arguments import Arguments
from ..basics.qt import tr
from .raster_layers import title_of
from .vector_layers import prepared

_BED_WORDS = re.compile(r"\b(bed|bottom|fond|bathymetry|terrain|ground|altitude)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Mesh:
    vertices: Array  # rows of x, y and z
    faces: list[list[int]]

    @classmethod
    def of(cls, native: QgsMesh, run: Run) -> Mesh:
        vertices = np.empty((native.vertexCount(), 3))
        for number in run.counted(range(native.vertexCount())):
            point = native.vertex(number)
            vertices[number] = point.x(), point.y(), point.z()
        faces = [native.face(number) for number in run.counted(range(native.faceCount()))]
        return cls(vertices, faces)


def native_mesh(layer: QgsMeshLayer) -> QgsMesh:
    mesh = QgsMesh()
    layer.dataProvider().populateMesh(mesh)
    return mesh


class MeshInput:
    """A copy of what is needed of the layer, which belongs to another thread."""

    def __init__(self, arguments: Arguments) -> None:
        layer = arguments.required("MeshLayer", "INPUT")
        self.name, self.crs = title_of(layer), layer.crs()
        if not layer.isValid():
            raise PriorityFloodError(tr("Cannot read the mesh {0}.").format(layer.source()))
        self._native = native_mesh(layer)
        if not self._native.faceCount():
            raise PriorityFloodError(tr("The mesh {0} has no faces.").format(self.name))
        groups = {
            number: layer.datasetGroupMetadata(QgsMeshDatasetIndex(number, 0))
            for number in layer.datasetGroupsIndexes()
        }
        self.dataset, self._values, self._times = "", None, 1
        if (number := self._choose(groups, arguments.text("DATASET").strip())) is not None:
            first = QgsMeshDatasetIndex(number, 0)
            self.dataset, self._times = groups[number].name(), layer.datasetCount(first)
            self._values = layer.datasetValues(first, 0, self._native.vertexCount())

    def _choose(self, groups: dict[int, QgsMeshDatasetGroupMetadata], wanted: str) -> int | None:
        on_vertices = QgsMeshDatasetGroupMetadata.DataType.DataOnVertices
        usable = {n: g for n, g in groups.items() if g.isScalar() and g.dataType() == on_vertices}
        names = ", ".join(f'"{group.name()}"' for group in usable.values()) or tr("none")
        if wanted:
            named = [n for n, group in groups.items() if group.name() == wanted] or [
                n for n, group in groups.items() if group.name().strip().lower() == wanted.lower()
            ]
            if found := [number for number in named if number in usable]:
                return found[0]
            fault = tr('{0} has no dataset "{1}".')
            if named:
                fault = tr('In {0}, "{1}" is face-centred or a vector, not one value a vertex.')
            choices = tr("Datasets on vertices: {0}.").format(names)
            raise PriorityFloodError(f"{fault.format(self.name, wanted)} {choices}")

        heights = (self._native.vertex(n).z() for n in range(self._native.vertexCount()))
        varied = [n for n, group in usable.items() if group.minimum() or group.maximum()]
        if any(abs(z) > 0 for z in heights) or not varied:
            return None
        beds = [number for number in varied if _BED_WORDS.search(usable[number].name())]
        if len(beds) == 1:
            return beds[0]
        fault = tr("Every vertex of {0} has Z = 0. Set the dataset to one of: {1}.")
        raise PriorityFloodError(fault.format(self.name, names))

    def read(self, log: Log, run: Run) -> Mesh:
        """Return the mesh with the chosen elevations as its Z."""
        mesh = Mesh.of(self._native, run)
        if self._values is not None:
            values = self._values.values()
            if len(values) != len(mesh.vertices):
                raise PriorityFloodError(tr('Cannot read the dataset "{0}".').format(self.dataset))
            mesh.vertices[:, 2] = values
        reading = tr("Reading {0}: {1:,} vertices and {2:,} faces, with elevations from {3}.")
        heights = f'"{self.dataset}"' if self.dataset else tr("vertex Z")
        log.info(reading.format(self.name, len(mesh.vertices), len(mesh.faces), heights))
        if self._times > 1:
            log.warn(tr("The dataset has {0} time steps. The first is used.").format(self._times))
        return mesh


def vertices_under(
    sinks: Iterable[tuple[QgsFeature, QgsGeometry | None]], mesh: Mesh, graph: Graph, log: Log
) -> Array:
    """Mask the vertices inside polygons, and the nearest ones to points and along lines."""
    places = mesh.vertices[:, 0] + 1j * mesh.vertices[:, 1]
    sides = np.abs(places[graph.first] - places[graph.second])
    radius = np.zeros(graph.count)
    for ends in (graph.first, graph.second):
        np.maximum.at(radius, ends, sides)
    eastwards = np.argsort(places.real)
    widest = float(radius.max())
    eastings = places.real[eastwards]
    chosen = np.zeros(graph.count, bool)

    def between(west: float, east: float) -> Array:
        return eastwards[np.searchsorted(eastings, west) : np.searchsorted(eastings, east, "right")]

    for feature, shape in sinks:
        found = []
        if shape and shape.constGet().dimension() == 2:
            box, polygon = shape.boundingBox(), prepared(shape)
            near = between(box.xMinimum(), box.xMaximum())
            northings = places[near].imag
            near = near[(northings >= box.yMinimum()) & (northings <= box.yMaximum())]
            found = [n for n in near if polygon.intersects(QgsPoint(*mesh.vertices[n, :2]))]
            shape = None if found else shape.pointOnSurface()
        elif shape and shape.constGet().dimension() == 1:
            shape = shape.densifyByDistance(float(np.median(sides)) / 2)
        for point in shape.vertices() if shape else ():
            near = between(point.x() - widest, point.x() + widest)
            gaps = np.abs(places[near] - complex(point.x(), point.y()))
            if (is_near := gaps <= radius[near]).any():
                found.append(near[is_near][gaps[is_near].argmin()])
        chosen[found] = True
        if not found:
            log.warn(tr("Sink {0} is not on the mesh.").format(feature.id()))
    return chosen
