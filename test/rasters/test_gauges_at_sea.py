"""A gauge on a sea that is too shallow to be told from low land."""

import numpy as np
import pytest

from terrains import valley


@pytest.mark.parametrize("sea", [-1, -60])
def test_only_a_gauge_at_sea_is_warned_of(door, dem, tmp_path, anywhere, sea):
    z = np.pad(valley()[:60], ((0, 60), (0, 0)), constant_values=sea)

    def warnings(y, **options):
        (gauges := tmp_path / "gauges.csv").write_text(f"x,y\n500405,4999905\n500405,{y}\n")
        found = door(
            "catchments", dem(z), POINTS=str(gauges), FIND_SEA=False, OUTPUT=True, **options
        )
        return found.warnings

    at_sea = warnings(4999105)
    assert "Point 2 may be at sea. Round it, " in at_sea and "(SEA_LEVEL)" in at_sea
    assert "SEA_LEVEL" not in warnings(4999505) + warnings(4999105, SEA_LEVEL=0)
