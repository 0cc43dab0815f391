"""priorityflood:catchments"""

from qgis.core import QgsProcessingParameterPoint

from ..rasters.tools.catchments import CATCHMENTS
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.raster_algorithm import RasterAlgorithm
from .outputs import raster_styles, vector_styles


class Catchments(RasterAlgorithm):
    TOOL = CATCHMENTS
    STYLES = {
        "POLYGONS": vector_styles.watersheds,
        "SNAPPED": vector_styles.markers,
        "OUTPUT": raster_styles.labels,
    }

    def about(self) -> About:
        return About(
            tr("Catchments of points"),
            tr("Outlines the land that drains to each gauge, or to a point picked on the map."),
            tr(
                "Use it on the original DEM, with a layer of points or one click. Each point "
                "first snaps to the channel beside it. Each polygon is a whole catchment, so "
                "those along one river overlap."
            ),
            tr(
                "Where the field truncated is 1, the divide runs into the edge of the data, and "
                "the true catchment may be larger."
            ),
            tags=tr(
                "watershed,basin,catchment,gauge,pour point,outlet,upslope,upstream,delineate,snap"
            ),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            parameters.explained(
                QgsProcessingParameterPoint("POINT", tr("Point on the map"), optional=True),
                tr("Press the button beside the box, and click near a river."),
            ),
            parameters.features(
                "POINTS", tr("Layer of points"), "Point", tr("Gauges or outlets, in any CRS."), True
            ),
            parameters.field_of(
                "POINTS",
                "ID_FIELD",
                tr("ID field"),
                tr("Is copied to the outputs as id. By default that is the feature's id."),
                optional=True,
            ),
            parameters.number(
                "SNAP_DISTANCE",
                tr("Snap distance (m)"),
                tr(
                    "How far a point may move. If not set, five cells and at least 25 m. "
                    "0 keeps each point in its cell."
                ),
                minValue=0.0,
            ),
            parameters.number(
                "MIN_AREA",
                tr("Snap to the nearest cell that drains (km²)"),
                tr(
                    "Keeps a tributary's gauge from jumping to the main river. If not set, a point "
                    "moves to the cell in reach that drains most."
                ),
                minValue=0.0,
            ),
            parameters.method(),
            *parameters.dem_options(),
            parameters.vector_output(
                "POLYGONS", tr("Catchments"), "Polygon", tr("One polygon for each point."), True
            ),
            parameters.vector_output(
                "SNAPPED", tr("Snapped points"), "Point", tr("Where each point moved to."), True
            ),
            parameters.raster_output(
                "OUTPUT",
                tr("Catchment raster"),
                tr(
                    "The label of the next point downstream of each cell. That is its id if all "
                    "ids are different whole numbers from 1 to 2³¹ − 1, and otherwise its position."
                ),
                optional=True,
            ),
        ]
