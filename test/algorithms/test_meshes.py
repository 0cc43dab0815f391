import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMesh,
    QgsMeshLayer,
    QgsProcessingException,
    QgsProject,
)

import reference
from files import vector


def contents(path):
    layer, mesh = QgsMeshLayer(str(path), "mesh", "mdal"), QgsMesh()
    layer.dataProvider().populateMesh(mesh)
    points = map(mesh.vertex, range(mesh.vertexCount()))
    vertices = np.array([(point.x(), point.y(), point.z()) for point in points])
    return vertices, list(map(mesh.face, range(mesh.faceCount()))), layer.crs()


class MeshLand:
    """Gives the paper's listings a mesh to flood."""

    def __init__(self, z, faces):
        self.z, self.sides = dict(enumerate(z)), {n: [] for n in range(len(z))}
        for face in faces:
            for one, other in zip(face, face[1:] + face[:1]):
                self.sides[one].append(other)
                self.sides[other].append(one)
        self.outlets = [
            n for n, ends in self.sides.items() if len(ends) < 2 * len(set(ends)) or not ends
        ]

    def neighbours(self, node):
        return self.sides[node]


def write_mesh(path, z, missing=()):
    """Quads between the values of a square array, 10 m apart."""
    side = len(z)
    corners = [n for n in range(side * (side - 1)) if n % side < side - 1 and n not in missing]
    lines = [
        f"E4Q {k} {n + 1} {n + 2} {n + side + 2} {n + side + 1} 1" for k, n in enumerate(corners, 1)
    ]
    lines += [f"ND {n + 1} {n % side * 10} {n // side * 10} {h}" for n, h in enumerate(np.ravel(z))]
    path.write_text("\n".join(["MESH2D", "NUM_MATERIALS_PER_ELEM 1", *lines, ""]))
    return str(path)


@pytest.fixture
def fill(run, tmp_path):
    def fill(source, extension="ply", **parameters):
        output = str(tmp_path / f"filled.{extension}")
        return run("fillmesh", source, OUTPUT=output, VERTICES="TEMPORARY_OUTPUT", **parameters)

    return fill


def column(result, name):
    return [each[name] for each in result.features("VERTICES")]


BOWL = np.pad(np.ones((4, 4)), 1, constant_values=5)


@pytest.mark.parametrize(
    ("name", "extension"),
    [
        ("example.slf", "ply"),
        ("example.slf", "nc"),
        ("hydraul_006.2dm", "ply"),
        ("hydraul_006.2dm", "nc"),
        ("test_mesh.ply", "2dm"),
        pytest.param("test_mesh.ply", "nc", marks=pytest.mark.slow),
    ],
)
def test_real_meshes_keep_their_shape_and_their_steps(fill, data, name, extension):
    vertices, faces, crs = contents(data / "meshes" / name)
    result = fill(str(data / "meshes" / name), extension, EPSILON=True)
    found, same_faces, same_crs = contents(result["OUTPUT"])
    assert same_faces == faces
    assert same_crs == crs or (extension == "2dm" and "CRS" in result.warnings)
    np.testing.assert_array_equal(found[:, :2], vertices[:, :2])
    np.testing.assert_array_equal(found[:, 2], column(result, "filled"))
    land, surface = MeshLand(column(result, "z"), faces), found[:, 2]
    assert np.ptp(surface) > 1
    plain = reference.algorithm_1(land)
    np.testing.assert_allclose(surface, [plain[n] for n in land.z], rtol=1e-11, atol=1e-20)
    assert all(surface[land.sides[n]].min() < surface[n] for n in set(land.z) - set(land.outlets))


def test_depths_keep_their_sign(fill, tmp_path):
    result = fill(write_mesh(tmp_path / "in.2dm", 20 - BOWL), POSITIVE_DOWN=True)
    assert (column(result, "z")[7], column(result, "depth")[7]) == (19, 4)
    assert set(column(result, "filled")) == set(contents(result["OUTPUT"])[0][:, 2]) == {15}


def test_islands_drain_unless_they_are_walls(fill, tmp_path):
    path = write_mesh(tmp_path / "in.2dm", BOWL, missing=[14])
    assert column(fill(path), "filled")[7] == 1
    assert column(fill(path, ISLANDS_ARE_WALLS=True), "filled")[7] == 5


@pytest.mark.parametrize(
    "sink", ["Point (21 19)", "LineString (18 21, 22 21)", "Polygon ((15 15, 25 15, 20 25, 15 15))"]
)
def test_a_sink_is_an_outlet(fill, tmp_path, sink):
    result = fill(
        write_mesh(tmp_path / "in.2dm", BOWL),
        SINKS=vector(sink.split()[0], sink),
        FLOW_LINES="TEMPORARY_OUTPUT",
    )
    assert column(result, "filled") == BOWL.ravel().tolist()
    lines = result.features("FLOW_LINES")
    assert (len(lines), sum(n["upstream"] for n in lines if n["drains_to"] == 14)) == (15, 15)
    assert {round(line.geometry().length()) for line in lines} == {10}


@pytest.mark.parametrize(
    ("extension", "gap"),
    [("ply", np.nan), ("2dm", np.nan), ("ply", 1e30), ("ply", -1e30), ("2dm", -9999)],
)
def test_missing_elevations_and_unused_vertices_are_kept_and_reported(
    fill, tmp_path, extension, gap
):
    z = BOWL.copy()
    z[2, 2] = gap
    result = fill(write_mesh(tmp_path / "in.2dm", z, missing=[0]), extension)
    np.testing.assert_array_equal(contents(result["OUTPUT"])[0][:, 2], z.ravel())
    assert not column(result, "label")[14]
    assert "Vertex 14 has no elevation" in result.warnings
    assert "1 vertices are in no face" in "".join(result.log.lines)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"DATASET": "Material ID"}, "face-centred"),
        ({"DATASET": "nope"}, 'no dataset "nope". Datasets on vertices: "Bed Elevation"'),
        ({"extension": "slf"}, "slf"),
    ],
)
def test_faults_are_named(fill, data, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        fill(str(data / "meshes" / "hydraul_006.2dm"), **parameters)


def test_a_flat_mesh_with_several_datasets_asks_which(fill, tmp_path):
    path = tmp_path / "in.ply"
    header = "ply\nformat ascii 1.0\nelement vertex 3\n"
    header += "".join(f"property double {name}\n" for name in ("x", "y", "z", "old", "new"))
    header += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    path.write_text(header + "0 0 0 1 4\n1 0 0 2 5\n0 1 0 3 6\n3 0 1 2\n")
    with pytest.raises(QgsProcessingException, match=r'one of: .*"old", "new"'):
        fill(str(path))
    assert column(fill(str(path), DATASET="NEW"), "z") == [4, 5, 6]


@pytest.mark.parametrize("crs", ["EPSG:32633", "PROJ:+proj=laea +lat_0=47 +lon_0=13 +ellps=GRS80"])
def test_the_result_is_loaded_in_the_layers_crs(run, tmp_path, crs):
    import processing

    layer = QgsMeshLayer(write_mesh(tmp_path / "in.2dm", BOWL), "bowl", "mdal")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    results = processing.runAndLoadResults(
        "priorityflood:fillmesh", {"INPUT": layer, "OUTPUT": "TEMPORARY_OUTPUT"}
    )
    (loaded,) = QgsProject.instance().mapLayersByName("Filled mesh (bowl)")
    assert loaded.crs() == contents(results["OUTPUT"])[2] == layer.crs()
    assert 0 < loaded.rendererSettings().scalarSettings(0).opacity() < 1
