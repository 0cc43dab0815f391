"""What every node knows of its run: the grid, the options, and whether it works in tiles."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from .basics.arrays import Array
from .basics.log import SCRIPT_LOG, HeldMessages, Log
from .engine.costs import Cost
from .engine.planner import Node, work_out
from .engine.run import Run
from .grid.census import DemFile
from .grid.grid import Grid
from .grid.raster import Raster
from .grid.spacing import Spacing
from .grid.wording import Wording
from .options import Options, Units
from .tiles.tasks import Tiles

InMemory = TypeVar("InMemory")
InTiles = TypeVar("InTiles")

_CELLS_FOR_LONG_CALLS = 2_000_000  # Under this, none takes half a second.


class Solver:
    """Makes and answers the nodes of one run.

    A closed border puts a frame round the DEM. Results are on that larger `grid`, until `unframed`.
    """

    metres_per_height = 1.0  # if `spacing` is in metres, and heights are not
    is_on_earth = True
    dem_file: DemFile | None = (
        None  # Reading a file sets it, so that its cells are counted only once.
    )
    stores_float64 = True  # unless the format of a stepped surface cannot
    tiles: Tiles | None = None  # Set it, before `answer`, to work in tiles.

    def __init__(
        self,
        shape: tuple[int, int],
        spacing: Spacing,
        options: Options,
        run: Run,
        log: Log = SCRIPT_LOG,
    ) -> None:
        rows, columns = (side + 2 * options.margin for side in shape)
        self.grid = Grid(rows, columns, 4 if options.connectivity == 4 else 8)
        self.spacing = spacing.framed(options.margin)
        self.options = options
        self.has_closed_border = bool(options.margin)
        self.run = run
        self.words = Wording(columns, options.margin, options.units)
        self.messages = HeldMessages()
        # Is told of a repair, and its DEM, before it is made. A run with a budget may stop there.
        self.make_room: Callable[[Cost, Raster], None] = lambda _repair, _dem: None
        self._log = log.through(run.on_calling_thread).through(self.messages.say)

    @property
    def log(self) -> Log:
        return self._log.worded(self.words.text)

    @property
    def cell_areas(self) -> Array | None:
        """What a cell adds to an accumulation, unless cells are counted."""
        units = self.options.units
        return None if units is Units.CELLS else self.spacing.areas / units.area

    def either(
        self,
        in_memory: Callable[..., InMemory],
        in_tiles: Callable[..., InTiles],
        *arguments: object,
        cost: Cost,
        after: tuple[Node[object], ...] = (),
    ) -> Node[InMemory | InTiles]:
        """Make a node of a method and its driver for tiles."""
        return Node(partial(self.solve, in_memory, in_tiles), *arguments, cost=cost, after=after)

    def solve(
        self,
        in_memory: Callable[..., InMemory],
        in_tiles: Callable[..., InTiles],
        *arguments: object,
    ) -> InMemory | InTiles:
        """Call one of them now. Its last argument is the run, or the tiles."""
        return in_tiles(*arguments, self.tiles) if self.tiles else in_memory(*arguments, self.run)

    def answer(self, *asked: Node[Any]) -> list[Any]:
        """Work out these nodes. None goes aside in tiles, where calls are short and use files."""
        return work_out(asked, self.run, self.grid.size >= _CELLS_FOR_LONG_CALLS and not self.tiles)

    def unframed(self, raster: Raster) -> Raster:
        return raster.cropped(self.grid.rows) if self.options.margin else raster
