"""Priority-Flood on NumPy arrays, with no need of QGIS or GDAL."""

from .api import epsilon_fill, fill, flow_directions, watershed_labels
from .errors import Cancelled, PriorityFloodError
from .inputs import Options

__all__ = [
    "Cancelled",
    "Options",
    "PriorityFloodError",
    "epsilon_fill",
    "fill",
    "flow_directions",
    "watershed_labels",
]
