"""What every part of the recipe knows."""

import logging

from .basics.grid import Grid
from .basics.spacing import Spacing
from .basics.wording import Wording
from .choices import Choices
from .engine.steps import Steps

LOGGER = logging.getLogger("priority_flood")


class RecipeBase(Steps):
    grid: Grid
    spacing: Spacing
    choices: Choices
    words: Wording
    metres_per_height = 1.0  # if `spacing` is in metres, and heights are not

    def warn(self, text: str) -> None:
        LOGGER.warning(text)

    def inform(self, text: str) -> None:
        LOGGER.info(text)
