"""priorityflood:epsilonfill"""

from ..rasters.tools.surfaces import EPSILON_FILL
from .basics.qt import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.raster_algorithm import RasterAlgorithm
from .outputs import raster_styles


class EpsilonFill(RasterAlgorithm):
    TOOL = EPSILON_FILL
    GROUP = "priorityflood"
    MANDATORY = (*parameters.MANDATORY_WITH_A_DEM, "MIN_SLOPE", "PRECISION")
    STYLES = {"OUTPUT": raster_styles.like_input, "DEPTH": raster_styles.depth}

    def about(self) -> About:
        return About(
            tr("Fill with slope (epsilon)"),
            tr("Fills depressions and tilts flats, so that every cell has a lower neighbour."),
            tr(
                "Use it before any tool that works out flow from slopes and stalls on flats. "
                "By default each step is the smallest that the file can hold. Do not convert, "
                "reproject or resample the result, which would round the steps away."
            ),
            tr(
                "On a long flat the steps can add up to more than the banks beside it. The log "
                "counts such overtopped cells. If one would be buried by more than 1 cm, the output "
                "is Float64, whose steps are far smaller."
            ),
            tags=tr(
                "sink,pit,depression,fill sinks,flat,gradient,minimum slope,drain,planchon darboux"
            ),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            parameters.amount(
                "MIN_SLOPE",
                tr("Minimum slope (degrees)"),
                tr(
                    "Every cell gets at least this slope to some neighbour. 0 changes the DEM least."
                ),
            ),
            parameters.precision(),
            *parameters.dem_options(),
            parameters.raster_output(
                "OUTPUT", tr("Sloped DEM"), tr("Drains everywhere, in the file as written.")
            ),
            parameters.raster_output("DEPTH", tr("Depth"), tr("How far each cell was raised.")),
        ]

    def numbers(self) -> dict[str, str]:
        return {**parameters.fill_totals(), "OVERTOPPED_CELLS": tr("Overtopped cells")}
