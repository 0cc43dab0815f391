"""What to tell a user none of whose gauges lies on the DEM."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from osgeo import ogr, osr

from ...core.basics.arrays import Array
from ..basics.ground import transformed
from ..basics.layout import Layout, reference_of
from .coordinates import count_on, placed
from .features import Shape


def about_the_first(gauges: Sequence[Shape], layout: Layout) -> str:
    """Give the first gauge's place beside the DEM's extent, in sentences that follow another."""
    first = next((each for each in gauges if each.wkb or each.degrees), None)
    if first is None:
        return ""
    extent = layout.position(*np.meshgrid([0, layout.rows], [0, layout.columns]))
    if first.degrees:
        names, place, extent = ("longitude", "latitude"), first.degrees, _degrees(*extent, layout)
    else:
        names, place = ("x", "y"), ogr.CreateGeometryFromWkb(first.wkb).GetEnvelope()[::2]
    at = ", ".join(f"{name} {value:.10g}" for name, value in zip(names, place))
    spans = ", ".join(f"{n} {v.min():.8g} to {v.max():.8g}" for n, v in zip(names, extent))
    text = f" The first is at {at}, and the DEM covers {spans}."
    x, y = np.reshape(place, (2, 1))
    pairs = [(x, y)]
    if not first.degrees:
        if count_on(layout, x, y):
            return text
        if layout.ground_crs:  # Its layer may have been in degrees.
            pairs.append(_degrees(x, y, layout))
    if any(placed(y, x, False, layout).on_the_dem for x, y in pairs):
        text += " With its two coordinates swapped, it would lie on the DEM."
    return text


def _degrees(x: Array, y: Array, layout: Layout) -> tuple[Array, Array]:
    own, wgs84 = reference_of(layout.ground_crs), reference_of(osr.SRS_WKT_WGS84_LAT_LONG)
    return transformed(x, y, own, wgs84)
