"""priorityflood:wetness"""

from ..rasters.tools.wetness import WETNESS
from .basics.qt import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.raster_algorithm import RasterAlgorithm
from .outputs import raster_styles
from .outputs.loading import Figures


class Wetness(RasterAlgorithm):
    TOOL = WETNESS
    GROUP = "wetground"
    MANDATORY = (*parameters.MANDATORY_WITH_A_DEM, "SPREAD", "BREACH", "EXPONENT")
    STYLES = {
        "OUTPUT": raster_styles.wetness,
        "AREA": raster_styles.upslope_area,
        "SPECIFIC_AREA": raster_styles.specific_area,
        "ANGLE": raster_styles.angles,
    }

    def about(self) -> About:
        return About(
            tr("Wetness index (TWI)"),
            tr(
                "Shows where the ground is likely to be wet: where much land drains to a gentle slope."
            ),
            tr(
                "Use it on the original DEM. The index is ln(a / tan β), for the upslope area a on each "
                "metre of contour and the slope β. Flats and filled depressions get a slope of 0.001, so "
                "it has no holes."
            ),
            tr(
                "It knows nothing of soil or drains, and it rises with the cell size. Compare places "
                "on one map, or on maps with the same cells and spread."
            ),
            tags=tr(
                "twi,cti,topographic wetness index,compound topographic index,soil moisture,saturation,topmodel,"
                "mfd,fd8,d-infinity,dinf,upslope area,specific catchment area,sca,accumulation"
            ),
        )

    def variant(self, figures: Figures) -> str:
        return ("MFD", "D∞", "D8")[self.options.spread.number]

    def parameters(self) -> list[parameters.Parameter]:
        exponent = tr(
            "Multiple directions share by slope to this power. With 0 all lower neighbours get the "
            "same, and a large one comes near D8. The other spreads ignore it."
        )
        weights = tr(
            "A raster, such as recharge, that multiplies each cell's area. On another grid, it is "
            "cropped or averaged to fit. NoData in it counts as 0, and none may be negative."
        )
        return [
            *parameters.dem(),
            parameters.choice(
                "SPREAD",
                tr("How flow spreads"),
                [tr("Multiple directions"), tr("D-infinity"), tr("One direction (D8)")],
                tr(
                    "Multiple directions give the smoothest map, and suit soil moisture. D-infinity keeps "
                    "flow narrower, and suits erosion and landslides. D8 stripes the slopes."
                ),
            ),
            parameters.breach(self.TOOL.defaults),
            parameters.advanced(parameters.amount("EXPONENT", tr("Exponent"), exponent)),
            parameters.advanced(
                parameters.raster("WEIGHTS", tr("Weights"), weights, optional=True)
            ),
            *parameters.cut_options(),
            *parameters.dem_options(),
            parameters.raster_output("OUTPUT", tr("Wetness index"), tr("Higher is wetter.")),
            parameters.raster_output(
                "AREA",
                tr("Upslope area"),
                tr("The m² that drain through each cell, itself included."),
            ),
            parameters.raster_output(
                "SPECIFIC_AREA",
                tr("Specific area"),
                tr("The upslope area over the cell's width across the flow, in metres."),
            ),
            parameters.raster_output(
                "ANGLE",
                tr("D-infinity angle"),
                tr(
                    "The steepest way down, in radians anticlockwise from east, whatever the spread."
                ),
            ),
        ]
