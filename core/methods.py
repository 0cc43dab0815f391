"""The ways to find flow directions. The position of each is its number in the METHOD parameter."""

from .directions import priority_flood_directions
from .steepest import steepest_directions

METHODS = {"priority_flood": priority_flood_directions, "steepest": steepest_directions}
