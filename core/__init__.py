"""Priority-Flood on NumPy arrays, with no need of QGIS or GDAL."""

from .api import (
    carve,
    catchments,
    depressions,
    epsilon_fill,
    fill,
    flow_accumulation,
    flow_directions,
    watershed_labels,
)
from .delineation import Catchments
from .errors import Cancelled, PriorityFloodError
from .inputs import Options
from .inventory import Depressions

__all__ = [
    "Cancelled",
    "Catchments",
    "Depressions",
    "Options",
    "PriorityFloodError",
    "carve",
    "catchments",
    "depressions",
    "epsilon_fill",
    "fill",
    "flow_accumulation",
    "flow_directions",
    "watershed_labels",
]
