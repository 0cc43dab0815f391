"""The Processing algorithms, one to a file, and what they share."""

from .epsilon_fill import EpsilonFill
from .fill import Fill
from .flow_direction import FlowDirection
from .watershed_labels import WatershedLabels

ALGORITHMS = (Fill, EpsilonFill, FlowDirection, WatershedLabels)
