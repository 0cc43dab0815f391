"""The tiled ways to find flow directions, in the order of the METHOD parameter."""

from .priority_flood import priority_flood_tiles
from .steepest import steepest_tiles

TILED_METHODS = (priority_flood_tiles, steepest_tiles)
