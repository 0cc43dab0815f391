"""The notes on the data's edge and on closed basins, and the figures of a catchment with holes."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qgis.core import QgsProject, QgsRasterLayer

from comparing import but_for_the_edge
from files import centre, saved, vector
from priority_flood.algorithms.inputs.choosing import rasters_like
from terrains import valley, walled


@pytest.fixture
def gauged(door, tmp_path):
    def catchments(source, *places, **parameters):
        layer = vector("Point", *(f"Point ({centre(*each)})" for each in places))
        name = f"{len(list(tmp_path.iterdir()))}.gpkg"
        files = {
            "POINTS": saved(layer, tmp_path / f"gauges{name}"),
            "POLYGONS": str(tmp_path / name),
        }
        return door(
            "catchments", source, SNAP_DISTANCE=0, TRIALS=0, **files, **parameters
        ).features("POLYGONS")

    return catchments


def test_only_a_divide_that_is_the_edge_is_noted(gauged, dem, anywhere):
    z = walled(valley())
    assert not gauged(dem(z), (90, 44))[0]["note"]
    (cut,) = gauged(dem(z[30:]), (60, 44))
    share, y = re.match(r"(\d+)% of its outline is the edge .*?, y (\d+)", cut["note"]).groups()
    assert int(share) / 100 == pytest.approx(810 / cut.geometry().length(), abs=0.04)
    assert int(y) == 4_999_995


def test_a_coast_is_no_open_edge(gauged, dem):
    z = np.pad(valley() + 10, 3, constant_values=-5)
    assert not gauged(dem(z), (90, 43), SEA_LEVEL=0)[0]["note"]
    assert "the edge of the data" in gauged(dem(z, nodata=-5), (90, 43), BORDER=0)[0]["note"]


@pytest.mark.parametrize("border", [0, 1])
def test_directions_remember_a_closed_border(gauged, door, dem, border):
    directions = door("flowdirection", dem(valley()), BORDER=border)["OUTPUT"]
    assert bool(gauged(directions, (90, 40))[0]["note"]) == (border == 0)


def test_the_note_names_the_loaded_tiles_that_join(run, dem):
    z = valley()

    def load(name, values, row=0, column=0, side=10, **details):
        transform = 500_000 + 10 * column, side, 0, 5_000_000 - 10 * row, 0, -side
        source = dem(values, transform=transform, **details)
        return QgsProject.instance().addMapLayer(QgsRasterLayer(source, name))

    def note(*more):
        place = centre(95, 40).replace(" ", ",")
        result = run("catchments", own, POINT=place, MORE_TILES=list(more), POLYGONS="memory:")
        return result.features("POLYGONS")[0]["note"]

    own, east = load("own", z[50:, :60], 50), load("east", z[50:, 60:], 50, 60)
    north, corner = load("north", z[:50, :60]), load("corner", z[:50, 60:], 0, 60)
    load("below the gauge", z[:20], 100)
    load("whole", z)
    load("coarse", z[:50:2, :60:2], side=20)
    load("elsewhere", z[:50, :60], crs="EPSG:32632")
    load("hillshade", z[:50, :60].astype("u1"))
    QgsProject.instance().addMapLayer(QgsRasterLayer(run("fill", north)["OUTPUT"], "filled"))
    assert re.search(r"The layers east, north join the DEM there.*\(MORE_TILES\)", note())
    assert "The layer corner joins" in note(east, north)
    assert "MORE_TILES" not in note(east, north, corner)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(rasters_like, [own], QgsProject.instance()).result() == []


def valley_with_a_bowl(depth):
    """Its upper half is a bowl with steep sides, whose bottom is at row 54, column 54."""
    rows, columns = np.indices((210, 101))
    z = 1000 - 0.05 * rows + 0.03 * abs(columns - 50)
    radius = np.hypot(rows - 50, columns - 50) / 49
    return walled((z - depth * np.maximum(1 - radius**2, 0)).astype("f4"))


def test_half_of_a_catchment_is_a_closed_bowl(gauged, dem, anywhere, tmp_path):
    source = dem(valley_with_a_bowl(200))
    below, inside, above = gauged(source, (205, 54), (90, 54), (7, 20))
    share, rain = re.match(
        r"(\d+)% of it drains through a basin.* hold (\d+) m", below["note"]
    ).groups()
    assert 45 <= int(share) <= 55 and 65 < int(rain) < 85  # 100 m over 0.75 km² of about 1 km²
    assert "deepest at x 500545, y 4999455" in below["note"] and "(SINKS)" in below["note"]
    assert "basin" not in but_for_the_edge(inside["note"]) + but_for_the_edge(above["note"])
    sink = saved(vector("Point", f"Point ({centre(54, 54)})"), tmp_path / "sink.gpkg")
    (cured,) = gauged(source, (205, 54), SINKS=sink)
    assert not cured["note"]
    assert 1 - cured["cells"] / below["cells"] == pytest.approx(int(share) / 100, abs=0.03)


@pytest.mark.parametrize(("depth", "unit"), [(120, "m"), (200, "ft")])
def test_a_bowl_that_less_rain_would_fill(gauged, dem, anywhere, depth, unit):
    assert not gauged(dem(valley_with_a_bowl(depth), unit=unit), (205, 54))[0]["note"]


def test_patched_holes_count_for_area_and_not_for_heights(gauged, dem, anywhere):
    z = valley()
    z[10:40, 5:30] = np.nan
    (patched,), (filled,) = (gauged(dem(z), (99, 40), VOIDS=n, BORDER=1) for n in (3, 1))
    assert patched["cells"] == filled["cells"] == z.size
    heights = [np.nanmin(z), np.nanmean(z), np.nanmax(z), filled["mean_slope"]]
    assert [patched[n] for n in ("min_z", "mean_z", "max_z", "mean_slope")] == pytest.approx(
        heights
    )
