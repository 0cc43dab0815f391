"""Flow directions."""

from ...core.engine.planner import step
from ...core.grid.raster import Raster
from ..reading.metadata import DIRECTIONS, about_directions
from ..writing.storage import Fidelity, OutputRaster
from .dem_steps import ON_A_DEM
from .tool import FileDrainage, RasterOutput, Tool


def _describe(drainage: FileDrainage) -> OutputRaster:
    encoding = drainage.encoding
    fidelity = Fidelity.LDD if encoding.exits_are_sinks else Fidelity.EXACT
    metadata = about_directions(encoding, drainage.band.layout)
    return OutputRaster(encoding.dtype, fidelity, encoding.nodata, metadata=metadata)


@step()
def _as_written(drainage: FileDrainage, directions: Raster) -> Raster:
    """Where a scheme has no code for a kept sink, the file has NoData."""
    drainage.log.info(f"Directions are written in {drainage.encoding.name} codes.")
    return Raster(directions.values, marker=drainage.encoding.nodata)


FLOW_DIRECTION = Tool(
    "flowdirection",
    {"OUTPUT": RasterOutput("as_written", DIRECTIONS, _describe)},
    {**ON_A_DEM, "as_written": _as_written},
    routes=True,
)
