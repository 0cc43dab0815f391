"""priorityflood:hand"""

from ..rasters.tools.wetness import HAND
from .basics.qt import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.raster_algorithm import RasterAlgorithm
from .outputs import raster_styles
from .outputs.loading import Figures


class HeightAboveDrainage(RasterAlgorithm):
    TOOL = HAND
    GROUP = "wetground"
    MANDATORY = (*parameters.MANDATORY_WITH_A_DEM, "UNITS", "METHOD", "BREACH")
    STYLES = {"OUTPUT": raster_styles.flood_plain, "DISTANCE": raster_styles.distances}

    def about(self) -> About:
        return About(
            tr("Height above drainage (HAND)"),
            tr(
                "Shows the flood plain: how high each cell lies above the stream that it drains to."
            ),
            tr(
                "Use it on the original DEM. The threshold says what counts as a stream: raise it to "
                "map the larger rivers alone."
            ),
            tr(
                "It is no flood model. It knows no discharge and no levees, and the same height means "
                "far more beside a brook than beside a river."
            ),
            tags=tr(
                "hand,height above nearest drainage,flood plain,floodplain,valley bottom,relative elevation,"
                "elevation above stream,vertical distance,flow distance,riparian"
            ),
        )

    def variant(self, figures: Figures) -> str:
        return figures["threshold_in_words"]

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            *parameters.threshold(self.TOOL.defaults),
            parameters.method(self.TOOL.defaults),
            parameters.breach(self.TOOL.defaults),
            *parameters.cut_options(),
            *parameters.dem_options(),
            parameters.raster_output(
                "OUTPUT",
                tr("Height above drainage"),
                tr(
                    "In the DEM's unit. It is 0 on streams, and NoData where water leaves without meeting one."
                ),
            ),
            parameters.raster_output(
                "DISTANCE",
                tr("Distance to drainage"),
                tr("Metres along the flow, to the same stream cell."),
            ),
        ]

    def numbers(self) -> dict[str, str]:
        return {"THRESHOLD_USED": tr("Threshold used")}
