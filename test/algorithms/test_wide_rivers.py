import numpy as np
import pytest

from files import centre, read, saved, vector
from terrains import falling_river


@pytest.mark.parametrize("step", [0, 0.1])
def test_a_wide_river_is_one_line_and_a_gauge_on_it_gets_it_all(
    door, dem, tmp_path, anywhere, step
):
    source = dem(falling_river(step=step)[0])
    result = door("streams", source, OUTPUT=str(tmp_path / "lines.gpkg"))
    assert result["REACH_COUNT"] == 1

    points = vector("Point", *(f"Point ({centre(350, column)})" for column in (80, 93, 100, 120)))
    files = {"POINTS": saved(points, tmp_path / "in.gpkg"), "SNAPPED": str(tmp_path / "out.gpkg")}
    gauges = door("catchments", source, **files).features("SNAPPED")
    assert [gauge["cells"] for gauge in gauges] == pytest.approx([70_551] * 4, rel=0.01)


def test_the_ponds_of_a_lidar_dem_have_no_bundles_of_lines(door, data, tmp_path):
    source = str(data / "dems" / "potholes_clsa_lidar_2m.tif")
    files = {"OUTPUT": str(tmp_path / "lines.gpkg"), "REACHES": str(tmp_path / "reaches.tif")}
    door("streams", source, THRESHOLD=0.005, **files)
    z, is_stream = read(source).data, ~read(files["REACHES"]).mask
    on_pond = is_stream & (z == z[330, 450])
    in_blocks = on_pond[1:, 1:] & on_pond[1:, :-1] & on_pond[:-1, 1:] & on_pond[:-1, :-1]
    assert np.count_nonzero(on_pond) > 500
    assert np.count_nonzero(in_blocks) < 5
