"""The seams of a mosaic are bridged, and other narrow gaps that reach the edge are not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from files import assert_same, read
from priority_flood import core, rasters
from terrains import hills, valley

pytestmark = pytest.mark.either_door

MISSING = pytest.mark.parametrize("missing", [np.nan, 0])


def drained(run, path, **options):
    """Count the cells that reach row 95, column 40 of the valley, and return the log."""
    directions = run("flowdirection", path, **options)
    return run("flowaccumulation", directions["OUTPUT"]).raster()[95, 40], directions.log


@MISSING
@pytest.mark.parametrize(
    "seam", [np.s_[50], np.s_[50:53], np.s_[:, 55]], ids=["row", "rows", "column"]
)
def test_a_seam_is_bridged_or_else_warned_of(door, dem, anywhere, missing, seam):
    z = valley()
    z[seam] = missing
    cells, log = drained(door, dem(z))
    (line,) = (line for line in log.lines if "has a seam" in line)
    assert (cells, log.warnings) == (5945, []) and f"of {z[seam].size} cells" in line
    cells, log = drained(door, dem(z), VOIDS=0)
    (warning,) = log.warnings
    assert cells < 5945 and "has a seam" in warning and "(VOIDS) to 3" in warning
    assert "row 50" in warning or "column 55" in warning
    cells, log = drained(door, dem(z), VOIDS=2)
    assert (cells, log.warnings) == (5945, [])


@MISSING
@pytest.mark.parametrize("kind", ["slanted", "crossed", "grid", "half"])
def test_seams_that_slant_cross_or_stop(door, dem, anywhere, missing, kind):
    z = (hills((200, 600)) * 100 + 50).astype("f4")
    if kind == "slanted":
        z[60 + np.arange(600) // 9, np.arange(600)] = missing
    elif kind == "crossed":
        z[100:103] = z[:, 299:302] = missing
    elif kind == "grid":
        z[50::50] = z[:, 50::50] = missing
    else:
        z[100, :250] = missing
    left = door("fill", dem(z), VOIDS=0)
    assert len(left.log.warnings) == 1 and "has a seam" in left.warnings
    assert left.raster().count() == np.isfinite(z).sum()
    cured = door("flowdirection", dem(z))
    assert (cured.raster().count(), cured.warnings) == (z.size, "")
    assert door("fill", dem(z))["MAX_RAISE"] < 100


@MISSING
def test_an_islands_inlets_stay_open(door, dem, missing):
    z = np.pad((hills((120, 120)) * 10 + 6).astype("f4"), 10, constant_values=missing)
    z[70:72, :110] = missing
    rows = np.arange(60)
    z[rows, 40 + rows // 3 % 2] = missing
    result = door("flowdirection", dem(z))
    assert (result.raster().mask == ~(z > 0)).all()
    assert not any("seam" in line for line in result.log.lines + result.log.warnings)


def test_a_ditch_at_0_in_low_ground_is_no_seam(door, dem):
    z = (hills((60, 70)) * 3 + 1).astype("f4")
    z[30:32] = 0
    result = door("fill", dem(z))
    assert_same(result.raster(), core.fill(z))
    assert not result.warnings


@MISSING
def test_arrays_have_their_seams_bridged_only_when_they_ask(missing, caplog):
    z = valley()
    z[50] = missing
    whole = core.flow_directions(valley())
    assert (core.flow_directions(z, voids="auto") == whole).all()
    assert (core.flow_directions(z) != whole).any() and not caplog.messages


def bridged_by_loops(z):
    whole = z.copy()
    for row, column in np.argwhere(np.isnan(z)):
        ways = []
        for line, at in ((z[:, column], row), (z[row], column)):
            ground = np.flatnonzero(~np.isnan(line))
            before, after = ground[ground < at], ground[ground > at]
            if before.size and after.size and (span := after[0] - before[-1]) <= 4:
                first, last = float(line[before[-1]]), float(line[after[0]])
                ways.append((span, len(ways), first + (last - first) * (at - before[-1]) / span))
        whole[row, column] = min(ways)[2] if ways else np.nan
    return whole


@given(st.integers(0, 10**6), st.integers(1, 14), st.integers(1, 14), st.floats(0.05, 0.6))
def test_bridging_is_a_straight_slope_and_then_as_voids_1(seed, rows, columns, share):
    random = np.random.default_rng(seed)
    z = np.where(random.random((rows, columns)) < share, np.nan, random.random((rows, columns)))
    z[0, 0] = 1
    np.testing.assert_array_equal(core.fill(z, voids=2), core.fill(bridged_by_loops(z), voids=True))


@pytest.mark.parametrize("voids", [2, 3])
def test_small_tiles_check_and_bridge_as_memory_does(dem, tmp_path, caplog, voids):
    z = (hills((1100, 1060)) * 100 + 50).astype("f4")
    z[hills(z.shape, 4) < 0.2], z[549:552], z[:, 530] = -999, -999, 0
    path, logs = dem(z), []
    for megabytes in (1000, 4):
        caplog.clear()
        rasters.fill(path, tmp_path / f"{megabytes}.tif", voids=voids, memory_mb=megabytes)
        logs.append(caplog.messages)
    assert logs[0] == logs[1] != []
    assert_same(read(tmp_path / "4.tif"), read(tmp_path / "1000.tif"))
