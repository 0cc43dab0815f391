"""From a layer of polygons to the graph of those that share an edge."""

from __future__ import annotations

import struct

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsSpatialIndex

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ...core.graphs.graph import Graph
from ...core.graphs.tessellation import Sides, find_contacts
from ..basics.qt import tr
from .vector_layers import prepared

_TOLERANCE_SHARE = 0.005


class Tessellation:
    def __init__(self, features: list[QgsFeature], tolerance: float | None, run: Run) -> None:
        self._ids = [feature.id() for feature in features]
        self._run = run
        self.shapes = []
        self._index = QgsSpatialIndex()
        for number, feature in enumerate(run.counted(features)):
            self.shapes.append(shape := _as_multipolygon(feature.geometry()))
            if not shape.isEmpty():
                self._index.addFeature(number, shape.boundingBox())
        areas = np.array([0 if shape.isEmpty() else shape.area() for shape in self.shapes])
        self.has_area = areas > 0
        if not self.has_area.any():
            raise PriorityFloodError(tr("The layer has no polygons."))
        width = float(np.sqrt(np.median(areas[self.has_area])))
        usual = _TOLERANCE_SHARE * width
        self.tolerance = usual if tolerance is None else max(tolerance, width * 1e-9)

    def graph(self, islands_are_walls: bool) -> Graph:
        contacts = find_contacts(self._sides(), len(self.shapes), self.tolerance, self._run)
        # Where two polygons overlap, some side is shared by too few or too many.
        self._refuse_overlaps(np.flatnonzero(contacts.on_boundary | contacts.crowded))
        outlets = np.flatnonzero(contacts.on_boundary)
        if islands_are_walls:
            outlets = self._on_outer_boundary(outlets)
        return Graph.from_edges(len(self.shapes), contacts.pairs, outlets)

    def under(self, sink: QgsGeometry) -> list[int]:
        """Find the polygons that a sink touches, or for a polygon, that it overlaps."""
        engine = prepared(sink)
        is_area = sink.constGet().dimension() == 2
        return [
            number
            for number in self._index.intersects(sink.boundingBox())
            if engine.intersects(self.shapes[number].constGet())
            and not (is_area and engine.touches(self.shapes[number].constGet()))
        ]

    def _sides(self) -> Sides:
        rings, owners = [], []
        for number in np.flatnonzero(self.has_area).tolist():
            self._run.report()
            rings += (own := _rings(bytes(self.shapes[number].asWkb())))
            owners += [number] * len(own)
        lengths = np.array([len(ring) // 16 for ring in rings])
        corners = np.frombuffer(b"".join(rings), np.complex128)
        starts = np.delete(np.arange(corners.size), np.cumsum(lengths) - 1)
        return Sides(corners[starts], corners[starts + 1], np.repeat(owners, lengths - 1))

    def _refuse_overlaps(self, suspects: Array) -> None:
        for number in suspects.tolist():
            self._run.report()
            shape = self.shapes[number]
            for other in set(self._index.intersects(shape.boundingBox())) - {number}:
                common = shape.makeValid().intersection(self.shapes[other].makeValid())
                sliver = self.tolerance * common.length() / 2
                if not common.isEmpty() and common.area() > sliver > 0:
                    raise PriorityFloodError(
                        tr(
                            "Features {0} and {1} overlap. The polygons must tile the ground. If "
                            "that is only rounding, raise the tolerance."
                        ).format(*sorted([self._ids[number], self._ids[other]]))
                    )

    def _on_outer_boundary(self, candidates: Array) -> Array:
        grown = []
        for number in np.flatnonzero(self.has_area).tolist():
            self._run.report()
            grown.append(self.shapes[number].buffer(self.tolerance, 1))
        parts = QgsGeometry.unaryUnion(grown).asGeometryCollection()
        shores = QgsGeometry.fromMultiPolylineXY([part.asPolygon()[0] for part in parts])
        fringe = shores.buffer(3 * self.tolerance, 1)
        engine = prepared(fringe)
        outer = [n for n in candidates if engine.intersects(self.shapes[n].constGet())]
        return np.array(outer, int)


def _as_multipolygon(shape: QgsGeometry) -> QgsGeometry:
    """Return a flat multipolygon of straight sides, with its inside always on the right."""
    if shape.isEmpty():
        return shape
    flat = shape.constGet().segmentize()
    flat.dropZValue()
    flat.dropMValue()
    shape = QgsGeometry(flat).forceRHR()
    shape.convertToMultiType()
    return shape


def _rings(wkb: bytes) -> list[bytes]:
    """Cut the coordinates of each ring out of a multipolygon, in this machine's byte order."""
    rings, at = [], 9
    while at < len(wkb):
        (count,) = struct.unpack_from("=I", wkb, at + 5)
        at += 9
        for _ in range(count):
            size = 16 * struct.unpack_from("=I", wkb, at)[0]
            rings.append(wkb[at + 4 : at + 4 + size])
            at += 4 + size
    return [ring for ring in rings if ring]
