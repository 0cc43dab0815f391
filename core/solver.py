"""What every part of the recipe knows."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import TypeVar, Union

from .breaching.search import usual_cut_length
from .engine.planner import Step, Steps
from .filling.flood import Flood
from .filling.tiled_flood import TiledFlood
from .grid.grid import Grid
from .grid.spacing import Spacing
from .grid.wording import Wording
from .options import Options
from .terrain.outlets import Terrain
from .terrain.tiled import TiledTerrain
from .tiles.tasks import Tiles

AnyTerrain = Union[Terrain, TiledTerrain]
AnyFlood = Union[Flood, TiledFlood]
InMemory = TypeVar("InMemory")
InTiles = TypeVar("InTiles")

LOGGER = logging.getLogger("priority_flood")
_CELLS_FOR_LONG_CALLS = 2_000_000  # Under this, none takes half a second.


class RecipeBase(Steps):
    grid: Grid
    spacing: Spacing
    choices: Options
    words: Wording
    metres_per_height = 1.0  # if `spacing` is in metres, and heights are not
    tiles: Tiles | None = None  # Set it, before the first question, to work in tiles.

    @property
    def max_length(self) -> float:
        """How far an automatic cut may go."""
        chosen = self.choices.max_length
        return (
            (usual_cut_length(self.spacing) if chosen is None else chosen)
            if self.choices.breach
            else 0
        )

    def warn(self, text: str) -> None:
        LOGGER.warning(text)

    def inform(self, text: str) -> None:
        LOGGER.info(text)

    def _work_out(self, current: Step[object], earlier: list[object]) -> object:
        """The recipe's own steps touch no file, unless they work in tiles, whose calls are short."""
        work, module = (
            partial(current.compute, self, *earlier),
            getattr(current.compute, "__module__", ""),
        )
        is_long = current.cost.effort and self.grid.size >= _CELLS_FOR_LONG_CALLS and not self.tiles
        return self.run.aside(work) if is_long and module.startswith(f"{__package__}.") else work()

    def _solve(
        self, in_memory: Callable[..., InMemory], in_tiles: Callable[..., InTiles], *inputs: object
    ) -> InMemory | InTiles:
        return in_tiles(*inputs, self.tiles) if self.tiles else in_memory(*inputs, self.run)
