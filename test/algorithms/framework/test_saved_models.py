"""Models that were saved with a release. Their files must never be saved again."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import NULL, QgsProcessingModelAlgorithm, QgsProperty

from files import assert_same, centre, read
from priority_flood import core
from priority_flood.algorithms.fill import Fill
from priority_flood.algorithms.framework import parameters
from priority_flood.core.options import Method, Options
from terrains import ROOT, hills

SAVED = ROOT / "test"
Z = (hills((60, 70)) * 100).astype("f4")
GAUGE = centre(30, 30).replace(" ", ",")


def load(path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path))
    return model


def results_of(release, **inputs):
    """Run a saved model, and return its outputs by their labels."""
    import processing

    model = load(SAVED / f"saved_with_{release}.model3")
    names = {each.description(): each.name() for each in model.destinationParameterDefinitions()}
    results = processing.run(model, inputs | dict.fromkeys(names.values(), "TEMPORARY_OUTPUT"))
    return {label: results[name] for label, name in names.items()}


@pytest.mark.parametrize(
    "path",
    sorted([*SAVED.glob("*.model3"), *(ROOT / "models").iterdir()]),
    ids=lambda path: path.stem,
)
def test_the_model_designer_finds_no_fault(plugin, path):
    assert load(path).validate() == (True, [])


def test_a_model_of_1_0_0_runs(run, dem):
    results = results_of("1.0", DEM=dem(Z), GAUGE=GAUGE)
    sloped = core.epsilon_fill(core.fill(core.carve(Z, max_depth=15), max_depth=15), precision=2)
    flow = core.flow_directions(sloped, method=1)
    assert_same(read(results["Area"]), core.flow_accumulation(flow, cell_size=10))
    assert results["Ponds"].featureCount() == core.depressions(Z, min_cells=3).cells.size
    catchment = next(results["Catchment"].getFeatures())
    stated, unstated = {"method": 0, "snap_distance": 30}, {"snap": "nearest", "breach": True}
    expected = core.catchments(Z, [(30, 30)], cell_size=10, **stated, **unstated)
    assert catchment["cells"] == expected.cells[0]
    assert sum(each["cells"] for each in results["Cells"].getFeatures()) == Z.size


@pytest.mark.parametrize("release", ["1.1", "1.2"])
def test_a_saved_model_runs_every_algorithm(run, dem, tmp_path, release):
    (mesh := tmp_path / "pit.2dm").write_text(
        "MESH2D\nE3T 1 1 2 4 1\nE3T 2 2 3 4 1\nE3T 3 3 1 4 1\n"
        "ND 1 0 0 5\nND 2 9 0 6\nND 3 0 9 7\nND 4 3 3 1\n"
    )
    (roads := tmp_path / "roads.csv").write_text(
        f'id,WKT\n1,"LINESTRING ({centre(20, 0)}, {centre(40, 69)})"\n'
    )
    results = results_of(release, DEM=dem(Z), GAUGE=GAUGE, MESH=str(mesh), ROADS=str(roads))
    breached = {"cell_size": 10, "breach": True}
    exact = {
        "fill": core.fill(Z, border=1),
        "epsilonfill": core.epsilon_fill(Z),
        "carve": core.carve(Z),
        "breach": core.breach(Z, cell_size=10),
        "flowdirection": (flow := core.flow_directions(Z, method=2, **breached)),
        "flowaccumulation": core.flow_accumulation(flow),
        "watershedlabels": (labels := core.watershed_labels(Z)),
    }
    for name, values in exact.items():
        assert_same(read(results[name]), values)
    measured = {
        "ponding": core.ponding(Z, 0.02),
        "wetness": core.wetness_index(Z, **breached),
        "hand": core.height_above_drainage(Z, 5000, **breached),
    }
    for name, values in measured.items():
        found = read(results[name]).filled(np.nan)
        np.testing.assert_allclose(found, values, atol=1e-4, err_msg=name)
    counts = {
        "streams": len(core.streams(Z, 5000, **breached)),
        "depressions": core.depressions(Z, min_cells=3).cells.size,
        "fillpolygons": labels.max(),
    }
    assert {name: results[name].featureCount() for name in counts} == counts
    catchments = core.catchments(Z, [(30, 30)], method=2, snap=1, snap_distance=30, **breached)
    assert next(results["catchments"].getFeatures())["cells"] == catchments.cells[0]
    assert [each["filled"] for each in results["fillmesh vertices"].getFeatures()] == [5, 6, 7, 5]
    if release != "1.1":
        assert results["catchments downstream"].featureCount() == 1
        crossings = list(results["crossings"].getFeatures())
        flows = [0.5 * 0.06 / 3600 * each["area_m2"] for each in crossings]
        assert flows and [each["flow_m3s"] for each in crossings] == pytest.approx(flows)


class LaterFill(Fill):
    """As a later release might have it."""

    def parameters(self):
        return [
            *super().parameters(),
            parameters.switch("BREACH", "", "", default=True),
            parameters.choice("METHOD", "", ["a", "b", "c"], "", Options(method=Method.GROUND)),
            parameters.number("RAIN", "", "", 7.5),
            parameters.number("MIN_CELLS", "", "", 4),
        ]


def test_an_input_that_is_added_later_is_optional(plugin):
    algorithm = LaterFill().create()
    inputs = algorithm.parameterDefinitions()
    mandatory = [each.name() for each in inputs if not each.flags() & each.Flag.FlagOptional]
    assert mandatory == ["INPUT", "BAND", "CONNECTIVITY", "VOIDS", "OUTPUT"]


@pytest.mark.parametrize(
    "empty", [None, NULL, QgsProperty.fromExpression("NULL")], ids=["None", "NULL", "expression"]
)
def test_an_optional_input_that_is_left_empty_gets_its_default(run, dem, tmp_path, empty):
    import processing

    defaults = {"BORDER": "3", "BREACH": "1", "METHOD": "2", "RAIN": "7.5", "MIN_CELLS": "4"}
    files = {"INPUT": dem(Z), "OUTPUT": str(tmp_path / "out.tif")}
    processing.run(LaterFill().create(), files | dict.fromkeys(defaults, empty))
    used = gdal.Open(files["OUTPUT"]).GetMetadata()
    assert {name: used[f"PRIORITY_FLOOD_PARAMETER_{name}"] for name in defaults} == defaults
