"""A raster that is not what the algorithm needs is refused, or warned of."""

import numpy as np
import pytest
from osgeo import gdal

from files import REFUSED, assert_refused_before_the_work, assert_same, read
from priority_flood import core
from terrains import hills, valley

pytestmark = pytest.mark.either_door

Z = (hills((60, 70)) * 900 + 100).astype("f4")


@pytest.mark.parametrize("z", [Z, Z * 0 + 20, Z * 6 - 3000], ids=["hills", "level", "steep"])
@pytest.mark.parametrize(
    ("scheme", "scale", "offset"), [("Terrain-RGB", 10, 10_000), ("Terrarium", 256, 32_768)]
)
def test_heights_encoded_as_colours_are_refused_with_the_formula(
    door, dem, z, scheme, scale, offset
):
    code = np.rint((z.astype(float) + offset) * scale).astype(int)
    path = dem(np.stack([code >> 16, code >> 8 & 255, code & 255]).astype("u1"))
    assert_refused_before_the_work(
        door, rf"is a picture.*{scheme}.*R \* .*{offset}|{offset}.*R", "fill", path
    )


def test_a_photograph_is_only_warned_of(door, dem):
    colours = np.stack([hills(Z.shape, seed) * 70 + 90 for seed in range(3)]).astype("u1")
    assert "does not look like elevation" in door("fill", dem(colours, PHOTOMETRIC="RGB")).warnings


@pytest.mark.parametrize("ending", ["tif", "nc", "asc"])
def test_our_own_outputs_say_what_they_are(door, dem, tmp_path, ending):
    def made(algorithm, source, *names, **parameters):
        paths = {
            name: str(tmp_path / f"{algorithm} {name}.{ending}") for name in ("OUTPUT", *names)
        }
        return door(algorithm, source, **paths, **parameters)

    fill, directions = made("fill", dem(Z), "DEPTH"), made("flowdirection", dem(Z))["OUTPUT"]
    labels = made("watershedlabels", dem(Z), "FILLED", "BOUNDARIES")
    for content, path in {
        "depths": fill["DEPTH"],
        "flow directions": directions,
        "flow accumulation": made("flowaccumulation", directions)["OUTPUT"],
        "watershed labels": labels["OUTPUT"],
        "watershed boundaries": labels["BOUNDARIES"],
    }.items():
        assert_refused_before_the_work(door, f"holds {content}, .* not elevations", "fill", path)
    for path in (fill["OUTPUT"], labels["FILLED"], made("carve", dem(Z))["OUTPUT"]):
        assert not door("flowdirection", path).warnings
        with pytest.raises(REFUSED, match="holds elevation, and not flow directions"):
            door("flowaccumulation", path, ENCODING=0)


def as_released(path):
    """Keep only the keys that release 1.0.0 wrote."""
    dataset = gdal.Open(path, gdal.GA_Update)
    new = [f"PRIORITY_FLOOD_{key}" for key in ("OUTPUT", "CRS", "CELL_SIZE")]
    dataset.SetMetadata(
        {key: text for key, text in dataset.GetMetadata().items() if key not in new}
    )
    return path


def test_files_of_release_1_0_still_open(door, dem):
    directions = as_released(door("flowdirection", dem(Z))["OUTPUT"])
    counts = door("flowaccumulation", directions)
    assert_same(counts.raster(), core.flow_accumulation(core.flow_directions(Z)))
    assert_refused_before_the_work(door, "holds flow directions", "fill", directions)
    labels = door("watershedlabels", dem(Z), FILLED=True)
    assert not door("fill", as_released(labels["FILLED"])).warnings


@pytest.mark.parametrize("encoding", range(7))
def test_another_tools_directions_as_a_dem_are_warned_of(door, dem, encoding):
    codes = core.flow_directions(Z, method=2, encoding=encoding)
    assert "like flow directions" in door("fill", dem(codes)).warnings


def test_a_low_island_and_rough_low_ground_are_not_directions(door, dem):
    island = np.rint(1 + 7 * (Z - Z.min()) / np.ptp(Z)).astype("i2")
    rough = np.random.default_rng(0).uniform(0.5, 8, Z.shape).astype("f4")
    assert door("fill", dem(island)).warnings == door("fill", dem(rough)).warnings == ""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"xRes": 20, "yRes": 20}, "were 10 × 10, and are 20 × 20"),
        ({"width": 80, "height": 100}, "were 10 × 10"),
        ({"dstSRS": "EPSG:4326"}, "another CRS"),
        ({"dstSRS": "EPSG:32634", "xRes": 10, "yRes": 10}, "another CRS"),
    ],
)
def test_directions_whose_grid_has_changed_are_refused(door, dem, tmp_path, change, message):
    gdal.Warp(
        path := str(tmp_path / "warped.tif"),
        door("flowdirection", dem(valley()))["OUTPUT"],
        **change,
    )
    assert_refused_before_the_work(
        door, f"grid of .* has changed.*{message}", "flowaccumulation", path
    )


@pytest.mark.parametrize(
    ("crs", "change"),
    [("EPSG:32633", {"srcWin": (10, 5, 60, 90)}), (None, {"outputSRS": "EPSG:32633"})],
)
def test_a_crop_or_a_first_crs_is_fine(door, dem, tmp_path, crs, change):
    directions = door("flowdirection", dem(valley(), crs=crs))["OUTPUT"]
    gdal.Translate(path := str(tmp_path / "same.tif"), directions, **change)
    result = door("flowaccumulation", path)
    assert_same(result.raster(), core.flow_accumulation(read(path)))
    assert not result.warnings
