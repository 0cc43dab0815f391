"""The ways to find flow directions. The position of each is its number in the METHOD parameter."""

from .routing.priority_flood import priority_flood_directions
from .routing.steepest import steepest_directions

METHODS = {"priority_flood": priority_flood_directions, "steepest": steepest_directions}
