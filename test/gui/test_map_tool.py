"""The map tool, by real mouse events on a real canvas."""

import gc
import os
import re
import threading
import weakref

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsRectangle
from qgis.gui import QgsMapToolPan
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest

from comparing import but_for_the_edge
from files import UTM, centre, vector, write
from map_tool import PROJECT, assert_as_in_processing, at, wait_until
from priority_flood.core.catchment import trials
from priority_flood.core.catchment.confidence import DOUBTFUL, SURE
from priority_flood.gui import tasks
from priority_flood.rasters.report import words
from terrains import dammed_valley, forked_valley, hills, level_river, valley, walled


def test_two_clicks_keep_the_catchment_that_processing_gives(user, run, dem):
    user.open(dem(forked_valley()))
    assert user.plugin.launcher.action in user.iface.menu.actions()
    assert user.features("rivers") and "Point at a river" in user.text
    user.keep(*at(61, 40))
    user.keep(*at(40, 81))
    assert [each["id"] for each in user.features("catchments")] == [1, 2]
    assert_as_in_processing(user, run)


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:3035"])
@pytest.mark.parametrize("rotation", [0, 30])
def test_the_shading_follows_the_pointer_on_any_map(user, dem, crs, rotation):
    user.open(dem(forked_valley()), crs)
    user.canvas.setRotation(rotation)
    user.canvas.zoomByFactor(1.3)
    user.hover(*at(40, 81))
    assert user.is_shaded(*at(20, 80)) and not user.is_shaded(*at(60, 150))
    path = user.tool.shading.path.asGeometry()
    assert path.length() > 0 and user.tool.preview.path[-1] == 60 * 200
    user.hover(*at(60, 120))
    assert user.is_shaded(*at(60, 150)) and not user.is_shaded(*at(20, 80))
    area = user.tool.preview.area
    shown = f"{area / 1e6:.3f}\xa0km²"
    assert user.text.split("\n")[0] == shown and "where the water leaves the DEM" in user.text
    assert re.fullmatch(f"{shown}\nWay downstream: 1.2[01]\xa0km", user.tool.shading.label.text())
    assert user.keep(*at(60, 120))["area_m2"] == area
    user.hover(*at(-15, 100))
    assert user.tool.preview is None and not user.tool.shading.label.isVisible()


@pytest.mark.parametrize(
    "transform", [(*UTM[:3], UTM[3] - 1210, 0, 10), (UTM[0], 8, 6, UTM[3], 6, -8)]
)
def test_south_up_and_rotated_files(user, run, dem, transform):
    user.open(dem(forked_valley(), transform=transform))
    x, width, skew_x, y, skew_y, height = transform

    def place(row, column):
        return x + column * width + row * skew_x, y + column * skew_y + row * height

    assert user.keep(*place(60.5, 120.5))["cells"] > 5000
    user.hover(*place(60.5, 120.5))
    assert user.is_shaded(*place(60, 150)) and not user.is_shaded(*place(60, 100))
    assert_as_in_processing(user, run)


def test_only_the_options_that_the_panel_lacks_are_named_as_in_scripts(user, dem):
    z = dammed_valley()
    z[78:86, 36:45] -= 30
    z[80:86, 38:43] = z[85, 40] - 1
    z[81:85, 39:42] = np.nan
    user.open(dem(z))
    assert "set Voids (VOIDS) to fill it" in user.text and "named in capitals" in user.text
    user.press(user.tool.panel.breach)
    user.wait()
    for row in (58, 59):
        user.keep(*at(row, 40))
    user.tool.panel.snap_distance.setValue(20)
    user.wait()
    assert re.search(r"Catchment 2: .* A river .* draw the culvert, or tick Breach\.", user.text)


def test_a_dam_is_a_doubt_and_a_drawn_culvert_cures_it(user, run, dem, no_trials):
    user.open(dem(dammed_valley()))
    panel = user.tool.panel
    user.press(panel.breach)
    user.wait()
    user.hover(*at(58, 40))
    assert "in doubt" in user.text and "is dammed just upstream" in user.text
    (mark,) = user.tool.shading.marks.asGeometry().asMultiPoint()
    assert f"x {mark.x():.0f}, y {mark.y():.0f}" in user.text
    note = user.tool.session.dem.solver.words.note(user.tool.preview.doubts)
    dammed = user.keep(*at(58, 40))
    assert but_for_the_edge(dammed["note"]).startswith(note)
    assert re.match(r"Kept: .*, in doubt", user.text) and "(CULVERTS)" not in user.text
    rivers = [each.geometry().asWkt() for each in user.features("rivers")]

    user.press(panel.draw_culvert)
    user.click(*at(48, 40))
    assert panel.draw_culvert.isChecked() and "each side of the road" in user.text
    user.click(*at(56, 40))
    user.wait()
    (cured,) = user.features("catchments")
    assert cured["cells"] > 10 * dammed["cells"] and not but_for_the_edge(cured["note"])
    user.hover(*at(58, 40))
    assert user.tool.preview.area == cured["area_m2"] and not panel.draw_culvert.isChecked()
    assert [each.geometry().asWkt() for each in user.features("rivers")] != rivers
    assert_as_in_processing(user, run)

    user.press(panel.undo)
    user.wait()
    assert user.features("catchments")[0]["cells"] == dammed["cells"] and not user.features(
        "culverts"
    )
    QTest.keyClick(user.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert (
        not user.features("catchments")
        and not user.features("clicks")
        and not panel.undo.isEnabled()
    )


def test_kept_catchments_that_become_doubtful_are_counted_and_explained(user, dem, no_trials):
    user.open(dem(walled(dammed_valley())))
    user.keep(*at(24, 44))
    user.keep(*at(62, 44))
    user.press(user.tool.panel.breach)
    user.wait()
    assert "2 catchments, 1 in doubt" in user.text
    assert re.search(r"Catchment 2: [\d.]+\sha, confidence \d\.\d\d\. A river of", user.text)


def test_a_river_that_crosses_a_culvert_and_goes_on_is_named(user, data):
    user.open(str(data / "dems" / "slovenia_lidar_1m.tif"))
    user.look_at(user.tool.session.layer, extent=QgsRectangle(564_590, 146_590, 564_670, 146_670))
    panel, texts = user.tool.panel, []
    for inlet in ((564_634, 146_653.8), (564_633, 146_649)):  # above the ditch, and in it
        user.press(panel.draw_culvert)
        user.drag(inlet, (564_621.9, 146_606.2))
        user.wait()
        texts.append(user.text)
        user.press(panel.undo)
    assert re.search(r"1\.6\d ha crosses culvert 1 at x 56463[23]\.0, y 146649\.0", texts[0])
    assert "crosses culvert" not in texts[1]


def test_a_deleted_catchment_stays_away(user, dem):
    user.open(dem(valley()))
    first, _ = user.keep(*at(30, 40)), user.keep(*at(60, 40))
    layer = user.tool.session.layers.find("catchments")
    assert layer.startEditing() and layer.deleteFeature(first.id()) and layer.commitChanges()
    user.press(user.tool.panel.breach)
    user.wait()
    assert [each["id"] for role in ("clicks", "catchments") for each in user.features(role)] == [
        2,
        2,
    ]


def test_a_drag_pans_or_draws_and_keeps_nothing(user, dem):
    user.open(dem(valley()))
    before = user.canvas.center()
    user.drag(at(50, 40), at(30, 40))
    assert user.canvas.center().y() < before.y() - 100 and not user.features("clicks")
    user.press(user.tool.panel.draw_culvert)
    user.click(*at(60, 40))
    QTest.keyClick(user.canvas, Qt.Key.Key_Escape)
    assert not user.tool.panel.draw_culvert.isChecked()
    user.press(user.tool.panel.draw_culvert)
    user.drag(at(50, 30), at(60, 30))
    assert [round(each.geometry().length(), -1) for each in user.features("culverts")] == [100]


def test_every_setting_reaches_the_kept_catchments_and_is_remembered(user, run, dem):
    z = valley() - 184
    user.open(dem(z))
    first = user.keep(*at(50.5, 42))["cells"]
    panel = user.tool.panel
    panel.snap_distance.setValue(8)
    user.press(panel.has_sea)
    panel.border.setCurrentIndex(1)
    user.wait()
    assert user.features("catchments")[0]["cells"] < first / 10
    chosen = user.tool.parameters()
    assert (chosen["SNAP_DISTANCE"], chosen["SEA_LEVEL"], chosen["BORDER"]) == (8, 0, 1)
    assert_as_in_processing(user, run)
    panel.close()
    user.press_the_button()
    user.wait()
    assert user.tool.parameters() == chosen and len(user.features("catchments")) == 1


def test_a_wide_river_gets_all_its_water(user, dem):
    user.open(dem(level_river()[0]))
    user.hover(*at(400, 135))
    area = user.tool.preview.area
    assert area > 100_000 * 100 and user.is_shaded(*at(100, 30)) and user.is_shaded(*at(100, 270))
    assert user.keep(*at(400, 135))["area_m2"] == area


def test_far_out_a_river_pulls_the_pointer_in(user, run, dem):
    user.open(dem(forked_valley()))
    user.canvas.zoomByFactor(6)
    assert user.keep(*at(72, 140))["cells"] > 5000
    assert_as_in_processing(user, run)


def test_the_dialog_opens_on_the_kept_clicks(user, dem, dialogs):
    layer = user.open(dem(valley()))
    user.keep(*at(50, 40))
    user.press(user.tool.panel.in_processing)
    shown = user.tool.dialog.createProcessingParameters()
    assert (shown["INPUT"], shown["POINTS"]) == (
        layer.id(),
        user.tool.session.layers.find("clicks").id(),
    )
    assert (shown["METHOD"], shown["SNAP"], shown["BREACH"], shown["ID_FIELD"]) == (
        2,
        1,
        True,
        "id",
    )
    user.tool.dialog.close()


def test_the_window_answers_during_the_work_and_a_click_waits(user, dem, held):
    user.open(dem(valley()), wait=False)
    wait_until(lambda: user.tool.panel.bar.value() > 0)
    assert "Preparing dem" in user.text
    user.click(*at(50, 40))
    held.set()
    user.wait()
    assert user.features("catchments")[0]["cells"] > 2000


def test_cancel_and_try_again(user, dem, held):
    user.open(dem(valley()), wait=False)
    user.press(user.tool.panel.cancel)
    user.wait()
    assert "Cancelled" in user.text and user.tool.session.dem is None
    held.set()
    user.press(user.tool.panel.retry)
    user.wait()
    assert user.keep(*at(50, 40))["cells"] > 2000


@pytest.fixture
def held_trials(monkeypatch):
    """Trials wait until they are released. `seeds` lists those that have been routed."""
    release, started, seeds = threading.Event(), threading.Event(), []
    ground = trials.Trials._ground

    def slowly(own, solver, seed):
        started.set()
        while not release.wait(0.01):
            solver.run.report()
        seeds.append(seed)
        return ground(own, solver, seed)

    monkeypatch.setattr(trials.Trials, "_ground", slowly)
    yield release, started, seeds
    release.set()


def test_a_click_is_kept_before_its_trials_and_so_is_the_next(user, run, dem, held_trials):
    release, started, seeds = held_trials
    user.open(dem(forked_valley()))
    user.click(*at(61, 40))
    wait_until(started.is_set)
    user.click(*at(40, 81))
    wait_until(lambda: len(user.features("catchments")) == 2, 30)
    drafts, layer = user.features("catchments"), user.tool.session.layers.find("catchments")
    hatched = layer.renderer().rootRule().children()[0].filterExpression()
    assert not seeds and len(list(layer.getFeatures(hatched))) == 2
    release.set()
    user.wait()
    assert [n["area_m2"] for n in user.features("catchments")] == [n["area_m2"] for n in drafts]
    assert not list(layer.getFeatures(hatched)) and "Cancelled" not in user.text
    assert_as_in_processing(user, run)


def test_undo_clears_a_cancel_and_the_panel_counts_all_catchments(user, dem, held_trials):
    release, started, _ = held_trials
    user.open(dem(forked_valley()))
    user.click(*at(61, 40))
    wait_until(started.is_set)
    user.press(user.tool.panel.cancel)
    user.wait()
    user.press(user.tool.panel.undo)
    assert "Cancelled" not in user.text and not user.features("catchments")
    release.set()
    user.keep(*at(61, 40))
    user.click(*at(40, 81))
    user.click(*at(50, 40))
    user.wait()
    user.hover(*at(-15, 100))
    assert user.text.startswith("Just updated: 2 of the 3 catchments")


def test_the_trials_are_announced_can_be_cancelled_and_run_once(user, run, dem, held_trials):
    release, started, seeds = held_trials
    user.open(dem(forked_valley()))
    user.click(*at(61, 40))
    wait_until(started.is_set)
    assert "Running the trials" in user.text
    user.hover(*at(-15, 100))
    assert user.text.startswith("Running the trials") and user.tool.panel.cancel.isVisible()
    user.press(user.tool.panel.cancel)
    user.wait()
    assert "Cancelled" in user.text and "no confidence yet" in user.text and not seeds
    assert [bool(each["confidence"]) for each in user.features("catchments")] == [False]
    release.set()
    user.press(user.tool.panel.retry)
    user.wait()
    user.click(*at(40, 81))
    user.wait()
    assert sorted(seeds) == [1, 2, 3, 4]
    assert_as_in_processing(user, run)


def test_a_kept_catchment_shows_its_confidence_and_the_other_area(user, run, data):
    user.open(str(data / "dems" / "jacksboro_fault.tif"))
    dem, kinds = user.tool.session.dem, set()
    rivers = np.flatnonzero(dem.catchments.checks.rivers.drained >= dem.catchments.stream_area)
    for place in zip(*dem.solver.layout.centres(rivers[:: rivers.size // 25])):
        kept = user.keep(*place)
        confidence = kept["confidence"]
        assert f"confidence {confidence:.2f}" in user.tool.panel.headline.text()
        if confidence < SURE:
            wording = words if confidence >= DOUBTFUL else dem.solver.words
            assert wording.area(kept["other_m2"]).replace("\xa0", " ") in user.text
        assert ("next likeliest" in user.text) == (DOUBTFUL <= confidence < SURE)
        kinds.add((confidence < SURE) + (confidence < DOUBTFUL))
        assert user.figures["confidence"].startswith(f"{confidence:.2f}, ")
    assert kinds == {0, 1, 2}
    assert_as_in_processing(user, run)


def test_a_click_on_a_river_that_is_shown_stays_on_it(user, run, data):
    layer = user.open(str(data / "dems" / "jacksboro_fault.tif"))
    drawn = run("streams", layer.source(), OUTPUT="memory:").features("OUTPUT")
    shown, session = user.features("rivers"), user.tool.session
    assert [each.geometry().asWkb() for each in shown] == [
        each.geometry().asWkb() for each in drawn
    ]
    for reach in shown[::10]:
        *_, last, _ = reach.geometry().vertices()
        area = session.dem.preview(last.x(), last.y(), session.snap_distance).area
        assert area == pytest.approx(reach["area_m2"])


def test_a_change_of_mind_during_the_work(user, dem, held):
    user.open(dem(valley()), wait=False)
    for _ in range(3):
        user.press(user.tool.panel.breach)
        QTest.qWait(5)
    held.set()
    wait_until(lambda: user.tool.session.dem)
    assert not user.tool.session.dem.solver.options.breach


@pytest.mark.parametrize("is_in_mid_task", [False, True])
@pytest.mark.parametrize("event", ["removed", "cleared", "unloaded", "closed"])
def test_it_survives_and_frees_its_memory(user, dem, held, event, is_in_mid_task):
    PROJECT().addMapLayer(QgsRasterLayer(dem(hills((9, 9))), "another"))
    if not is_in_mid_task:
        held.set()
    layer = user.open(dem(valley()), wait=not is_in_mid_task)
    assert held.started.wait(60)
    user.click(*at(50, 40))
    flow = (
        weakref.ref(user.tool.session.dem.catchments.checks.rivers.flow)
        if not is_in_mid_task
        else None
    )
    pixel, launcher, items = (
        user.pixel_of(*at(50, 40)),
        user.plugin.launcher,
        len(user.canvas.scene().items()),
    )
    gc.disable()
    try:
        if event == "removed":
            PROJECT().removeMapLayer(layer)
        elif event == "cleared":
            PROJECT().clear()
        elif event == "closed":
            user.press_the_button()
        else:
            launcher.remove()
            user.plugin.launcher = None
            assert not any(each._running.locked() for each in tasks._unfinished)
        wait_until(lambda: not tasks._unfinished)
        user.move_to(pixel)
        assert not (flow and flow() is not None)
    finally:
        gc.enable()
    assert not [
        each
        for each in PROJECT().mapLayers().values()
        if each.customProperty("priority_flood/role") == "rivers"
    ]
    if event == "removed":
        assert "Choose a DEM" in user.text and user.tool.session is None
    else:
        assert launcher.tool is None and user.canvas.mapTool() is None
        assert len(user.canvas.scene().items()) == items - 5


def test_its_own_layers_may_be_removed_or_given_fields(user, dem):
    from priority_flood.algorithms.basics.qt import field

    user.open(dem(dammed_valley()))
    user.keep(*at(58, 40))
    kept = user.tool.session.layers.find("catchments")
    kept.dataProvider().addAttributes([field("name", str)])
    kept.updateFields()
    kept.dataProvider().changeAttributeValues({1: {kept.fields().lookupField("name"): "Mill"}})
    user.press(user.tool.panel.breach)
    user.wait()
    assert [(each["name"], each["cells"] < 1000) for each in user.features("catchments")] == [
        ("Mill", True)
    ]
    PROJECT().removeMapLayer(user.tool.session.layers.find("clicks"))
    user.wait()
    assert "their clicks were deleted" in user.text
    for role in ("rivers", "catchments"):
        PROJECT().removeMapLayer(user.tool.session.layers.find(role))
    assert user.keep(*at(30, 40))["cells"] > 1000
    user.press(user.tool.panel.undo)
    assert not user.features("catchments")


def test_a_changed_file_is_prepared_again_and_a_lost_one_is_named(user, dem, tmp_path):
    layer = user.open(dem(valley()))
    before = user.keep(*at(30, 40))["cells"]
    os.replace(write(tmp_path / "new.tif", valley()[::-1].copy()), layer.source())
    wait_until(lambda: user.features("catchments")[0]["cells"] > 2 * before, 60)
    os.remove(layer.source())
    wait_until(lambda: "does not exist" in user.text, 60)


def test_a_changed_file_behind_a_virtual_raster_is_prepared_again(user, dem, tmp_path):
    gdal.BuildVRT(mosaic := str(tmp_path / "mosaic.vrt"), [tile := dem(valley())]).FlushCache()
    user.open(mosaic)
    before = user.keep(*at(30, 40))["cells"]
    os.replace(write(tmp_path / "new.tif", valley()[::-1].copy()), tile)
    wait_until(lambda: user.features("catchments")[0]["cells"] > 2 * before, 30)


def test_it_takes_the_dem_whatever_is_active_and_names_a_wrong_layer(user, run, dem):
    source = dem(valley())
    layer = PROJECT().addMapLayer(QgsRasterLayer(source, "<b>dem</b>"))
    directions = PROJECT().addMapLayer(
        QgsRasterLayer(run("flowdirection", source)["OUTPUT"], "ways")
    )
    for user.iface.active in (directions, PROJECT().addMapLayer(vector("Point"))):
        user.press_the_button()
        assert user.tool.session.layer is layer and "<b>dem</b>" in user.text
        assert user.tool.panel.headline.textFormat() == Qt.TextFormat.PlainText
        user.press_the_button()
    user.press_the_button()
    user.tool.panel.dem.setLayer(directions)
    user.wait()
    assert "holds flow directions" in user.text


def test_the_button_goes_to_a_new_dem_or_back_from_another_map_tool(user, dem):
    user.open(dem(valley()))
    second = user.open(dem(forked_valley()))
    assert user.tool.session.layer is second and user.plugin.launcher.action.isChecked()
    user.canvas.setMapTool(other := QgsMapToolPan(user.canvas))
    assert "Paused" in user.text and user.canvas.mapTool() is other
    user.press_the_button()
    assert "Point at a river" in user.text
    user.press_the_button()
    assert user.tool is None


def test_an_empty_project_asks_for_a_dem(user, dem):
    user.press_the_button()
    assert "Choose a DEM" in user.text
    QTest.mouseClick(user.canvas.viewport(), Qt.MouseButton.LeftButton)
    PROJECT().addMapLayer(QgsRasterLayer(dem(valley()), "dem"))
    user.wait()
    assert user.features("rivers")


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("other", ["points", "hillshade"])
def test_a_dem_is_taken_whatever_is_added_after_it(user, dem, other, together):
    user.press_the_button()
    layers = [
        QgsRasterLayer(dem(valley()), "dem"),
        vector("Point", f"POINT({centre(1, 1)})")
        if other == "points"
        else QgsRasterLayer(dem(np.ones((5, 5), np.uint8)), "hillshade"),
    ]
    for batch in [layers] if together else [layers[:1], layers[1:]]:
        PROJECT().addMapLayers(batch)
    user.wait()
    assert user.tool.panel.dem.currentLayer() is layers[0]
    assert user.features("rivers")


def test_the_creek_below_the_road_has_its_whole_catchment(user, data):
    user.open(str(data / "dems" / "slovenia_lidar_1m.tif"))
    assert 25e4 < user.keep(564_400, 146_257)["area_m2"] < 29e4
