"""What each kind of node costs, in one table. `test/rasters/test_memory.py` holds it against measured memory."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Union


@dataclass(frozen=True)
class Bytes:
    """Bytes for each cell: a constant, so many copies of its height, and so many if it is a pit."""

    fixed: int = 0
    copies: int = 0
    pit: int = 0

    def __add__(self, other: Bytes) -> Bytes:
        return Bytes(self.fixed + other.fixed, self.copies + other.copies, self.pit + other.pit)

    def __radd__(self, fixed: int) -> Bytes:
        return self + Bytes(fixed)

    def __rmul__(self, times: int) -> Bytes:
        return Bytes(times * self.fixed, times * self.copies, times * self.pit)


Size = Union[int, Bytes]
Z, PIT = Bytes(copies=1), Bytes(pit=1)


def bytes_in(size: Size, item_bytes: int, pit_share: float) -> float:
    if isinstance(size, int):
        return size
    return size.fixed + size.copies * item_bytes + size.pit * pit_share


class Disk(NamedTuple):
    kept: Size
    peak: Size
    holds_inputs: bool


def new(kept: Size, peak: Size | None = None) -> Disk:
    """The scratch files of a result that stands alone."""
    return Disk(kept, peak or kept, False)


def added(kept: Size, peak: Size | None = None) -> Disk:
    """The scratch files of a result that also holds on to those of its inputs."""
    return Disk(kept, peak or kept, True)


class Cost(NamedTuple):
    effort: float = 0.0  # as a multiple of the plain fill's time; also its weight in the progress
    peak: Size = 0  # in memory, with its result and without the earlier ones
    kept: Size = 0  # what its result holds in memory
    tile: Size | None = 0  # for the tile in hand, or None if it cannot be done in tiles
    disk: Disk = added(0)  # in tiles
    rim: int = 80  # for each cell on a tile's rim, all of which are held at once
    needs_margins: bool = False  # round each tile
    uses_files: bool = False  # or GDAL or QGIS, and so must end before Cancel is answered


FREE = Cost()

# ruff: noqa: E501
# fmt: off
#                          effort peak                    kept                tile        disk
# Files
READ                = Cost(0.4,   1 + Z,                  1 + Z,              0,          added(1 + Z), uses_files=True)
READ_WEIGHTS        = Cost(0.4,   9,                      9,                  40,         added(9), uses_files=True)
READ_SINKS          = Cost(0.01,  0,                      0,                  0,          uses_files=True)
READ_SINK_MASK      = Cost(0.09,  11,                     1,                  24,         added(10), uses_files=True)
READ_DRAWING        = Cost(0.1,   1,                      1,                  0,          added(1), uses_files=True)
TRY_FORMAT          = Cost(0.02,  0,                      0,                  0,          uses_files=True)
WRITE               = Cost(0.4,   0,                      0,                  0,          uses_files=True)
OVERLAY             = Cost(1,     0,                      0,                  0,          uses_files=True)
TRACE_POLYGONS      = Cost(6,     16,                     0,                  0,          new(1, peak=3), uses_files=True)
TRACE_PONDS         = Cost(9,     16 + 800 * PIT,         0,                  None,       uses_files=True)

# Terrain
EXAMINE             = Cost(0,     24,                     2 + Z,              24 + Z,     added(2))
EXAMINED            = Cost(0,     0,                      2 + Z,              0)
BRIDGE_GAPS         = Cost(0.1,   1 + Z,                  1 + Z,              8 + 2 * Z,  new(1 + Z))
FRAME               = Cost(0.4,   6 + 2 * Z,              1 + 2 * Z,          24 + 2 * Z, new(5 + 3 * Z))
CLASSIFY            = Cost(0.1,   3,                      2 + Z,              16 + 2 * Z, added(2, peak=5))
CLASSIFY_REGIONS    = Cost(0.1,   11 + Z,                 3 + Z,              16 + 2 * Z, added(2, peak=5))
SEEK_HOLES          = Cost(0.2,   11 + Z,                 3 + Z,              16 + 2 * Z, added(2, peak=5))
PATCH_HOLES         = Cost(0.2,   19 + 5 * Z + 136 * PIT, 3 + Z,              40 + 2 * Z, added(3 + Z, peak=10 + 5 * Z))
JUDGE_BORDER        = Cost(0.05,  3,                      3 + Z,              0)
TRY_CLOSED_BORDER   = Cost(0.05,  19 + 2 * Z + 60 * PIT,  3 + Z,              16 + 4 * Z, added(0, peak=8 + 2 * Z))
TERRAIN             = Cost(0,     0,                      3 + Z,              0)
HOLES               = Cost(0,     0,                      1,                  0)

# Filling
FLOOD               = Cost(1,     5 + Z + 60 * PIT,       1 + Z,              16 + 4 * Z, added(1 + Z, peak=6 + Z))
FILLED_HEIGHTS      = Cost(0,     0,                      Z,                  0)
LEVEL_TERRAIN       = Cost(0.05,  Z,                      3 + Z,              0,          added(Z))
SURFACE_TYPE        = Cost(0.02,  0,                      0,                  0)
EPSILON_FILL        = Cost(2,     18 + Z,                 8,                  36 + 4 * Z, new(8))
CARVE               = Cost(1,     12,                     8,                  None)
CHANGE              = Cost(0.3,   0,                      0,                  0)
DEPTH               = Cost(0.4,   Z,                      Z,                  0,          new(8))
SIGNED_DEPTH        = Cost(0.4,   8,                      8,                  0,          new(8))

# Flow
PRIORITY_FLOOD_FLOW = Cost(5,     22 + Z + 88 * PIT,      1,                  32 + 3 * Z, new(1), needs_margins=True)
STEEPEST_FLOW       = Cost(3,     20 + Z,                 1,                  36 + 2 * Z, new(1, peak=10))
GROUND_FLOW         = Cost(3.5,   18 + Z + 88 * PIT,      1,                  48 + 3 * Z, new(1, peak=11), rim=100)
DECODE              = Cost(0.2,   2,                      1,                  0,          new(1))
COUNT_CELLS         = Cost(1.5,   11 + Z,                 4,                  32,         new(8))
SUM_AMOUNTS         = Cost(2.5,   24,                     8,                  32,         new(8))
WATERSHEDS          = Cost(0.7,   16,                     4,                  0,          new(4))
FLOOD_WATERSHEDS    = Cost(3,     16 + 32 * PIT,          4,                  32 + 3 * Z, new(4, peak=6), needs_margins=True)
BOUNDARIES          = Cost(0.2,   1,                      1,                  0,          new(1))

# Breaching
CUT                 = Cost(4,     26 + 3 * Z + 240 * PIT, 8 + Z + 32 * PIT,   56 + 4 * Z, added(4 + Z, peak=10 + 3 * Z))
LIST_CUTS           = Cost(2,     24,                     0,                  32,         new(4, peak=12))

# Open water
CHANNELS            = Cost(1,     19 + Z + 88 * PIT,      10 + Z,             48 + 3 * Z, added(7 + Z, peak=12 + Z), rim=100)
CHANNEL_TERRAIN     = Cost(0,     0,                      7 + Z,              0)
JOIN_FLOWS          = Cost(1,     26 + Z + 88 * PIT,      1,                  60 + 3 * Z, new(1, peak=12), rim=100)
FROM_BANK           = Cost(0,     0,                      2,                  0,          new(2))

# Rivers
RIVERS              = Cost(1,     20,                     14 + Z,             32,         added(8))
THRESHOLD           = Cost(0.02,  0,                      0,                  0,          new(0))
STREAM_CELLS        = Cost(0.05,  1,                      1,                  32,         new(0, peak=1))
NETWORK             = Cost(0.3,   8,                      1,                  24,         new(0))
REACH_AREAS         = Cost(0.01,  0,                      0,                  32,         new(0, peak=8))
REACH_TABLE         = Cost(0.2,   8,                      2,                  0,          new(0))
PAINT_REACHES       = Cost(0.03,  4,                      4,                  0)
TRACE_TO_STREAMS    = Cost(0.6,   6,                      4,                  24,         new(4))
CONFINE_FLOW        = Cost(0.1,   2,                      1,                  8,          new(1))
SUBCATCHMENT_AREAS  = Cost(0.1,   0,                      0,                  0,          new(0))
SUBCATCHMENT_RELIEF = Cost(0.5,   6,                      0,                  16 + Z,     new(0))
SUBCATCHMENT_PATHS  = Cost(1.5,   13,                     0,                  24,         new(0, peak=2))

# Catchments
SNAP                = Cost(0.01,  4,                      0,                  0)
PIECES              = Cost(0.6,   6,                      4,                  16,         added(4))
EXTENTS             = Cost(0.2,   0,                      0,                  0)
DAMS                = Cost(1.2,   26 + 160 * PIT,         0,                  56 + 4 * Z, new(0, peak=8 + Z))
OUTLINES            = Cost(0.1,   2,                      1,                  24,         new(0))
OPEN_EDGE           = Cost(0.05,  4,                      0,                  0,          new(0))
CLOSED_BASINS       = Cost(0.1,   28,                     4,                  40 + 2 * Z, new(4))
CLOSED_BASIN_DOUBTS = Cost(0.05,  4,                      0,                  24,         new(0))
RELIEF              = Cost(0.5,   2,                      0,                  16 + Z)
LONGEST_PATHS       = Cost(1.5,   12,                     0,                  24,         added(0, peak=1))
CATCHMENTS          = Cost(0.1,   6,                      4,                  16,         added(4))
CELL_PIECES         = Cost(6,     31,                     16,                 None)
UNDO_CUTS           = Cost(0.5,   3 + 2 * Z + 88 * PIT,   7 + Z,              12 + 4 * Z, added(4 + Z, peak=8 + 2 * Z))
TRIAL_GROUND        = Cost(0,     0,                      4 + 2 * Z,          0)
TRIAL               = Cost(3,     18 + 2 * Z + 88 * PIT,  0,                  48 + 3 * Z, new(0, peak=11 + Z), rim=100)
TRIAL_ON_THE_FILL   = Cost(8,     23 + 3 * Z + 88 * PIT,  0,                  36 + 3 * Z, new(0, peak=11 + 2 * Z), needs_margins=True)
DOWNSTREAM          = Cost(0.01,  1,                      1,                  0)
REPORT              = Cost(6,     1,                      0,                  0,          new(0), uses_files=True)
LIVE_CATCHMENTS     = Cost(0.5,   28 + 2 * Z,             20,                 0)
LIVE_CLICK          = Cost(0,     40 + 3 * Z + 88 * PIT,  0,                  0)

# Crossings
CROSSINGS           = Cost(0.3,   4,                      0,                  0,          new(0))
BLOCKED_STORAGE     = Cost(1,     20 + 4 * Z,             0,                  0,          new(0))

# Ponds
DEPRESSIONS         = Cost(1.5,   14 + Z + 56 * PIT,      4,                  None)
DESCENTS            = Cost(2,     18 + Z,                 13,                 None)
BASINS_OF_PITS      = Cost(0.7,   9 + 16 * PIT,           4 + 4 * PIT,        0)
WAYS_OUT            = Cost(0.6,   5 + Z + 88 * PIT,       5 * PIT,            0)
CLIMB_OUT           = Cost(0.2,   9 + 16 * PIT,           1,                  0)
HIERARCHY           = Cost(2,     9 + Z + 88 * PIT,       4 + 80 * PIT,       0)
STORAGE             = Cost(2.5,   8 + 144 * PIT,          11 + Z + 112 * PIT, 0)
RAIN_ON_BASINS      = Cost(0.3,   4 + 32 * PIT,           8 * PIT,            0)
EVEN_RAIN           = Cost(0,     8 * PIT,                8 * PIT,            0)
CHECK_RAIN          = Cost(0.05,  0,                      9,                  0)
RUNOFF_MAPS         = [Cost(0,    0,                      9 * maps,           0) for maps in range(3)]
READ_BUILDINGS      = Cost(0.5,   20,                     1,                  0,          uses_files=True)
FIND_ROOFS          = Cost(0.1,   12 + Z,                 4,                  0)
RAISE_ROOFS         = Cost(0.3,   12 + Z,                 3 + Z,              0)
WATER_BEFORE        = Cost(0.05,  4,                      4,                  0)
WATER_CHANGE        = Cost(0.05,  4,                      4,                  0)
POUR                = Cost(2,     14 + 116 * PIT,         18 * PIT,           0)
PONDS               = Cost(1,     16 + 112 * PIT,         4,                  0)
POND_NETWORK        = Cost(0.3,   120 * PIT,              28 * PIT,           0)
POND_LAND           = Cost(0.1,   12,                     4,                  0)
THROUGHFLOW         = Cost(2.5,   16,                     4,                  0)
RAIN_TO_FLOOD       = Cost(8,     20 + 120 * PIT,         8,                  0)
NESTED              = Cost(2,     16 + 104 * PIT,         4,                  0)

# Wetness
WETNESS_SURFACE     = Cost(0.1,   1,                      2 + Z,              None)
SPREAD              = Cost(8,     28,                     8,                  0)
WETNESS_INDEX       = Cost(2.5,   8,                      8,                  0)
SLOPE_RASTER        = Cost(2,     5,                      4,                  0)
MAPPED_RIVERS       = Cost(1,     24,                     2,                  0,          new(0))
DRAINS              = Cost(0.1,   4,                      1,                  0,          new(0))
HEIGHTS             = Cost(0.5,   9,                      8,                  0,          new(8))
HEIGHTS_HELD        = Cost(0,     0,                      8,                  0)
STREAM_DISTANCES    = Cost(3,     24,                     12,                 56,         added(8, peak=12))
INUNDATE            = Cost(0.3,   1,                      8,                  0)
FLOOD_RASTER        = Cost(0.2,   4,                      4,                  0,          new(4))

# Several subjects
FLOAT_RASTER        = Cost(0.2,   8,                      8,                  0)
CHECK               = Cost(0.05,  4,                      0,                  24)
CHECK_HOLES         = Cost(0.3,   11 + Z,                 0,                  32,         new(8))
ROUTE_FOR_HOLES     = Cost(0.3,   20 + Z,                 0,                  36 + 2 * Z, new(1, peak=10))
CHECK_CULVERTS      = Cost(0.3,   14 + 2 * Z,             0,                  0)

# Graphs and hexagons, whose memory is not estimated
READ_GRAPH          = Cost(5,     0,                      0,                  None,       uses_files=True)
GRAPH_FLOOD         = Cost(1,     0,                      0,                  None)
GRAPH_EPSILON_FILL  = Cost(1.5,   0,                      0,                  None)
GRAPH_FLOW          = Cost(2.5,   0,                      0,                  None)
GRAPH_LABELS        = Cost(0.1,   0,                      0,                  None)
WRITE_GRAPH         = Cost(6,     0,                      0,                  None,       uses_files=True)
# fmt: on
