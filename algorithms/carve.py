"""priorityflood:carve"""

from ..rasters.tools.surfaces import CARVE
from .basics.qt import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.raster_algorithm import RasterAlgorithm
from .outputs import raster_styles


class Carve(RasterAlgorithm):
    TOOL = CARVE
    GROUP = "cutting"
    MANDATORY = (*parameters.MANDATORY_WITH_A_DEM, "PRECISION")
    STYLES = {"OUTPUT": raster_styles.like_input, "DEPTH": raster_styles.depth}

    def about(self) -> About:
        return About(
            tr("Carve channels"),
            tr("Cuts a narrow channel out of every depression, instead of filling it."),
            tr(
                "Use it where no cell may be raised. Afterwards the ground falls strictly along the "
                "Priority-Flood flow directions, so each channel leaves by the spill point. To cut "
                "through roads where their culverts are, use Breach depressions."
            ),
            tr(
                "A deep pit, such as a quarry, gets a long and deep trench. Keep it as a sink "
                "instead, under Advanced. Do not convert or resample the result, which would "
                "round its smallest steps away."
            ),
            tags=tr("breach,burn,trench,dam,lidar,sink,pit,depression,channel,condition"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            parameters.precision(),
            *parameters.dem_options(),
            parameters.raster_output(
                "OUTPUT", tr("Carved DEM"), tr("Drains everywhere, in the file as written.")
            ),
            parameters.raster_output("DEPTH", tr("Depth"), tr("How far each cell was lowered.")),
        ]
