"""priorityflood:fill"""

from ..rasters.tools.surfaces import FILL
from .basics.qt import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.raster_algorithm import RasterAlgorithm
from .outputs import raster_styles


class Fill(RasterAlgorithm):
    TOOL = FILL
    GROUP = "priorityflood"
    MANDATORY = parameters.MANDATORY_WITH_A_DEM
    STYLES = {"OUTPUT": raster_styles.like_input, "DEPTH": raster_styles.depth}

    def about(self) -> About:
        return About(
            tr("Fill depressions"),
            tr(
                "Raises every depression to the level at which it spills, and changes nothing else."
            ),
            tr(
                "Use it to find where water would pond and how deep, or before a tool that "
                "handles flats itself. Filled depressions are level, so if the next tool needs "
                "a slope everywhere, use Fill with slope (epsilon) instead."
            ),
            tr("This plugin's other algorithms need no fill: give them the original DEM."),
            tags=tr("sink,pit,depression,fill sinks,pond,depressionless,wang liu,condition"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            *parameters.dem_options(),
            parameters.raster_output(
                "OUTPUT", tr("Filled DEM"), tr("Has the grid and the data type of the input.")
            ),
            parameters.raster_output("DEPTH", tr("Depth"), tr("How far each cell was raised.")),
        ]

    def numbers(self) -> dict[str, str]:
        return parameters.fill_totals()
