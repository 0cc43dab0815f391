"""What users' scripts and models rely on may grow, but never change."""

import numpy as np
from qgis.core import QgsProcessingModelAlgorithm

import surface
from files import assert_same, centre, read
from priority_flood import core
from terrains import ROOT, hills


def test_all_that_was_released_is_still_there_and_all_that_is_new_is_pinned(plugin):
    pinned, now = (
        set(surface.PINNED.read_text(encoding="utf-8").splitlines()),
        set(surface.surface()),
    )
    assert pinned - now == set(), "this would break users' scripts"
    assert now - pinned == set(), "run scripts/surface.py"


def test_the_reference_is_in_step_with_the_code(plugin):
    assert surface.REFERENCE.read_text(encoding="utf-8") == surface.reference(), (
        "run scripts/surface.py"
    )


def test_a_model_saved_with_version_1_0_still_runs(run, dem):
    """The file must never be saved again."""
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / "test" / "saved_with_1.0.model3"))
    names = {each.description(): each.name() for each in model.destinationParameterDefinitions()}
    z = (hills((60, 70)) * 100).astype("f4")
    inputs = {"DEM": dem(z), "GAUGE": centre(30, 30).replace(" ", ",")}
    results = processing.run(model, {**inputs, **dict.fromkeys(names.values(), "TEMPORARY_OUTPUT")})
    sloped = core.epsilon_fill(core.fill(core.carve(z, max_depth=15), max_depth=15), precision=2)
    flow = core.flow_directions(sloped, method=1)
    assert_same(read(results[names["Area"]]), core.flow_accumulation(flow, cell_size=10))
    assert results[names["Ponds"]].featureCount() == core.depressions(z, min_cells=3).cells.size
    catchment = next(results[names["Catchment"]].getFeatures())
    assert catchment["cells"] == core.catchments(z, [(30, 30)], snap_distance=3).cells[0]
    cells = results[names["Cells"]]
    assert np.sum([each["cells"] for each in cells.getFeatures()]) == z.size
