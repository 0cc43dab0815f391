"""Writing a mesh with every digit. QGIS's own writers for PLY and 2DM round the steps away."""

import shutil
import struct
from pathlib import Path

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsMeshLayer, QgsProviderRegistry
from qgis.PyQt import sip

from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ...rasters.writing.guards import OutputKind
from ...rasters.writing.staging import Staging
from ..basics.qt import tr
from ..inputs.meshes import Mesh, native_mesh
from ..inputs.raster_layers import as_wkt

FILE_FILTER = "Stanford PLY (*.ply);;2DM (*.2dm);;UGRID (*.nc)"

_2DM_CARDS = {3: "E3T", 4: "E4Q"}
_UGRID_NODATA = -999


class MeshDestination:
    def __init__(self, path: str, crs: QgsCoordinateReferenceSystem, staging: Staging) -> None:
        self.path, self._crs, self._suffix = path, crs, Path(path).suffix.lower()
        if self._suffix not in (".ply", ".2dm", ".nc"):
            fault = tr("Cannot write {0}: a mesh must end in .ply, .2dm or .nc.")
            raise PriorityFloodError(fault.format(Path(path).name))
        self._staged = staging.reserve(path, OutputKind.MESH)

    def check(self, mesh: Mesh) -> None:
        sizes = set(map(len, mesh.faces))
        if self._suffix == ".2dm" and (unfit := sizes - {3, 4}):
            fault = tr("2DM cannot hold faces of {0} vertices. Use .ply.")
            raise PriorityFloodError(fault.format(min(unfit)))

    def write(self, mesh: Mesh, scratch: Path, run: Run) -> list[str]:
        """Write the mesh and read it back. Returns warnings about what the format could not keep."""
        try:
            return self._write(mesh, scratch, run)
        except OSError as error:
            fault = tr("Cannot write {0}: {1}. Is the disk full?")
            raise PriorityFloodError(
                fault.format(self._staged.name, error.strerror or error)
            ) from None

    def _write(self, mesh: Mesh, scratch: Path, run: Run) -> list[str]:
        expected = mesh.vertices
        if self._suffix == ".2dm":
            _write_2dm(self._staged, mesh, run)
            if self._crs.isValid():
                self._staged.with_suffix(".prj").write_text(self._crs.toWkt(), encoding="utf-8")
        elif self._suffix == ".ply":
            _write_ply(self._staged, mesh, self._crs, run)
        else:
            self._write_ugrid(mesh, scratch / "mesh.ply", run)
            expected = np.nan_to_num(expected, nan=_UGRID_NODATA)
        # QGIS may never close a mesh that it has opened, and then Windows could not move the file.
        copy = shutil.copytree(self._staged.parent, scratch / "copy")
        layer = _open(Path(copy, self._staged.name))
        try:
            found = Mesh.of(native_mesh(layer), run) if layer.isValid() else None
            keeps_crs = not self._crs.isValid() or layer.crs() == self._crs
        finally:
            sip.delete(layer)
        has_faces = found and found.faces == mesh.faces
        if not (found and has_faces and np.array_equal(found.vertices, expected, equal_nan=True)):
            fault = tr("Cannot write {0}: it does not read back the same. Try another format.")
            raise PriorityFloodError(fault.format(self._staged.name))
        loss = tr("QGIS will not find the CRS in {0} when it opens it again. Use .ply for that.")
        return [] if keeps_crs else [loss.format(self._staged.name)]

    def _write_ugrid(self, mesh: Mesh, scratch: Path, run: Run) -> None:
        """Write UGRID by way of a scratch PLY, since Python cannot build a QgsMesh on older QGIS."""
        _write_ply(scratch, mesh, self._crs, run)
        native = native_mesh(_open(scratch))
        mdal = QgsProviderRegistry.instance().providerMetadata("mdal")
        mdal.createMeshData(native, str(self._staged), "Ugrid", self._crs)


def _open(path: Path) -> QgsMeshLayer:
    options = QgsMeshLayer.LayerOptions()
    options.skipCrsValidation = True
    return QgsMeshLayer(str(path), "", "mdal", options)


def _write_ply(path: Path, mesh: Mesh, crs: QgsCoordinateReferenceSystem, run: Run) -> None:
    """Write binary PLY, since QGIS reads a NaN in PLY text as 0."""
    name = crs.authid() if crs.authid().startswith("EPSG:") else " ".join(as_wkt(crs).split())
    header = [
        "ply",
        "format binary_little_endian 1.0",
        *([f"comment crs: {name}"] if crs.isValid() else []),
        f"element vertex {len(mesh.vertices)}",
        *(f"property double {axis}" for axis in "xyz"),
        f"element face {len(mesh.faces)}",
        "property list uchar uint vertex_indices",
        "end_header\n",
    ]
    with path.open("wb") as file:
        file.write("\n".join(header).encode())
        file.write(mesh.vertices.astype("<f8").tobytes())
        for face in mesh.faces:
            run.report()
            file.write(struct.pack(f"<B{len(face)}I", len(face), *face))


def _write_2dm(path: Path, mesh: Mesh, run: Run) -> None:
    with path.open("w", encoding="ascii") as file:
        print("MESH2D", file=file)
        for number, face in enumerate(mesh.faces, 1):
            run.report()
            print(_2DM_CARDS[len(face)], number, *(vertex + 1 for vertex in face), 1, file=file)
        for number, vertex in enumerate(mesh.vertices.tolist(), 1):
            run.report()
            print("ND", number, *map(repr, vertex), file=file)
