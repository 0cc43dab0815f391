"""From file to array and back, through GDAL. The functions here work on files of any size."""

from .api import (
    FileOptions,
    epsilon_fill,
    fill,
    flow_accumulation,
    flow_directions,
    watershed_labels,
)

__all__ = [
    "FileOptions",
    "epsilon_fill",
    "fill",
    "flow_accumulation",
    "flow_directions",
    "watershed_labels",
]
