"""The part of the recipe that leads from gauges to catchments."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct
from ..basics.errors import PriorityFloodError
from ..breaching.search import usual_cut_length
from ..breaching.tiled_site import Margins
from ..engine.planner import Bytes, Cost, step
from ..engine.run import Run
from ..filling.flood import Flood
from ..grid.raster import Rows
from ..rivers.rivers import Rivers
from ..rivers.tiled_rivers import require_room_to_snap, river_tiles
from ..solver import AnyFlood, AnyTerrain, RecipeBase
from .catchments import Catchments, Extents, cut_off_cells, find_notes, gathered, label_gauges
from .checks import DAMMED_TIMES, FEW_CELLS, CatchmentChecks
from .dams import Dams, find_dams
from .diverted import lost_in_hole_tiles, rivers_lost_in_holes, rivers_that_leave
from .level_water import TiledWaters, Waters
from .live import LiveCatchments, large_waters, pieces_of_cells, smallest_diverted
from .longest_paths import LongestPaths, longest_path_tiles, longest_paths
from .nesting import Pieces, find_pieces
from .relief import Relief, measure_relief, relief_tiles
from .snapping import SNAPS, Gauge, Snapped, Snapper, usual_distance
from .tiled_dams import find_dam_tiles


class GaugeRecipe(RecipeBase):
    """It needs `gauges` and `flow`. `known_terrain` and `known_fill` are None without a DEM."""

    @property
    def snap_distance(self) -> float:
        chosen = self.choices.snap_distance
        return usual_distance(self.spacing) if chosen is None else chosen

    @step(Cost(1, Bytes(20), kept=Bytes(12, 1), tile=Bytes(32), scratch=Bytes(8)))
    def rivers(self, flow: Rows, known_terrain: AnyTerrain | None) -> Rivers:
        return self._solve(Rivers.of, river_tiles, self.grid, self.spacing, flow, known_terrain)

    @step()
    def room_to_snap(self, gauges: list[Gauge]) -> None:
        if self.tiles and any(gauge.place for gauge in gauges):
            require_room_to_snap(self.spacing, self.snap_distance, self.tiles)

    @step(Cost(0.01, Bytes(4)))
    def snaps(
        self, rivers: Rivers, gauges: list[Gauge], room_to_snap: None
    ) -> list[Snapped | None]:
        to_nearest = SNAPS[self.choices.snap] == "nearest"
        distance, min_area = self.snap_distance, self.choices.min_area
        waters = self._solve(Waters, TiledWaters, rivers)
        return Snapper(rivers, waters, distance, to_nearest, min_area, self.run).snap(gauges)

    @step()
    def pour_points(self, gauges: list[Gauge], snaps: list[Snapped | None]) -> list[Snapped]:
        for number, (gauge, snap) in enumerate(zip(gauges, snaps), 1):
            if snap is None:
                row, column = np.subtract(gauge.place or 0, [0.5 + self.choices.margin] * 2)
                where = (
                    f"at row {row:g}, column {column:g}" if gauge.place else f"in gauge {number}"
                )
                raise PriorityFloodError(f"There is no land {where}.")
        return list(filter(None, snaps))

    @step(Cost(0.6, Bytes(6), kept=Bytes(4), tile=Bytes(16), scratch=Bytes(4)))
    def pieces(self, rivers: Rivers, pour_points: list[Snapped]) -> Pieces:
        return find_pieces(rivers, [snap.cells for snap in pour_points], self.run)

    @step(Cost(0.2))
    def extents(self, rivers: Rivers, pieces: Pieces, known_fill: Array | None) -> Extents:
        return Extents.of(rivers, pieces, known_fill, self.run)

    @step()
    def trial_length(self) -> float:
        """After breaching, look twice as far as that did. Too far for any tile is refused at once."""
        max_length = max(usual_cut_length(self.spacing), 2 * self.max_length)
        if self.tiles:
            Margins.of(self.spacing.distances, max_length, self.tiles.tiling).tiles(self.tiles)
        return max_length

    @step(Cost(1.2, Bytes(26, pit=160), tile=None))
    def all_dams(self, rivers: Rivers, flood: Flood, trial_length: float) -> Dams | None:
        return find_dams(rivers, flood, self.metres_per_height, trial_length, self.run)

    @step(all_dams.cost._replace(tile=Bytes(56, 4)).storing(Bytes(), Bytes(8, 1)))
    def dams(
        self, rivers: Rivers, pieces: Pieces, extents: Extents, flood: AnyFlood, trial_length: float
    ) -> Dams | None:
        """None are sought if the whole DEM is too small for a river that would matter."""
        whole = self.spacing.row_areas(self.grid).sum() * self.grid.columns * (1 + 1e-6)
        if DAMMED_TIMES * extents.area.min() > whole:
            return None
        inputs = rivers, flood, self.metres_per_height, trial_length
        return self._solve(find_dams, partial(find_dam_tiles, pieces), *inputs)

    @step(Cost(0.3, Bytes(28, 2), tile=Bytes(48, 3)).storing(Bytes()))
    def lost_in_holes(
        self, rivers: Rivers, pieces: Pieces, extents: Extents, flood: AnyFlood
    ) -> tuple[Array, Array] | None:
        smallest = max(extents.area.min() / 4, FEW_CELLS * self.spacing.areas.min())
        return self._solve(
            rivers_lost_in_holes, lost_in_hole_tiles, rivers, pieces, flood, smallest
        )

    @step(Cost(0.05, Bytes(2), tile=Bytes(24)))
    def checks(
        self,
        rivers: Rivers,
        pieces: Pieces,
        extents: Extents,
        known_fill: Array | None,
        dams: Dams | None,
        lost_in_holes: tuple[Array, Array] | None,
    ) -> CatchmentChecks:
        return self._checks(rivers, pieces, known_fill, dams, lost_in_holes, extents.area.min() / 4)

    def _checks(
        self,
        rivers: Rivers,
        pieces: Pieces,
        filled: Array | None,
        dams: Dams | None,
        lost: tuple[Array, Array] | None,
        smallest: float,
    ) -> CatchmentChecks:
        leaving = rivers_that_leave(rivers, pieces, filled, lost, smallest, self.run)
        dammed = dams.diverted(pieces) if dams else None
        return CatchmentChecks(
            rivers, pieces, self.snap_distance, leaving, dammed, self.choices.breach, self.words
        )

    @step(Cost(0.01))
    def notes(
        self, checks: CatchmentChecks, pour_points: list[Snapped], extents: Extents
    ) -> list[str]:
        return find_notes(checks, pour_points, extents, self.run)

    @step(Cost(0.5, Bytes(2), tile=Bytes(16, 1)))
    def relief(self, rivers: Rivers, pieces: Pieces) -> Relief:
        return self._solve(measure_relief, relief_tiles, rivers, pieces, self.metres_per_height)

    @step(Cost(1.5, Bytes(12), tile=Bytes(24), scratch=Bytes(1), stored=Bytes()))
    def longest_paths(
        self, rivers: Rivers, pieces: Pieces, known_fill: Array | None
    ) -> LongestPaths:
        inputs = rivers, pieces, known_fill, self.metres_per_height
        return self._solve(longest_paths, longest_path_tiles, *inputs)

    @step(Cost(0.1, Bytes(6), kept=Bytes(4), tile=Bytes(16), scratch=Bytes(4)))
    def catchments(
        self,
        rivers: Rivers,
        pieces: Pieces,
        pour_points: list[Snapped],
        extents: Extents,
        notes: list[str],
        relief: Relief,
        longest_paths: LongestPaths,
    ) -> Catchments:
        labels = label_gauges(rivers, pieces, pour_points, self.run)
        return gathered(rivers, pour_points, labels, extents, notes, relief, longest_paths)

    @step(Cost(6, Bytes(31), kept=Bytes(16), tile=None))
    def cell_pieces(self, rivers: Rivers, counts: Array) -> Pieces:
        return pieces_of_cells(rivers, counts, self.run)

    @step(Cost(0.5, Bytes(28, 2), kept=Bytes(20)))
    def live_catchments(
        self, rivers: Rivers, cell_pieces: Pieces, flood: Flood, all_dams: Dams | None
    ) -> LiveCatchments:
        smallest, filled = smallest_diverted(rivers), flood.filled
        lost = rivers_lost_in_holes(rivers, cell_pieces, flood, smallest, self.run)
        checks = self._checks(rivers, cell_pieces, filled, all_dams, lost, smallest)
        cut_off = distinct(cell_pieces.labels[cut_off_cells(rivers, filled)])
        waters = large_waters(rivers, self.run)
        # This run's progress ends with the preparation.
        waters.run = quiet = Run(self.run.kernels, 1)
        return LiveCatchments(checks, waters, cut_off, quiet)
