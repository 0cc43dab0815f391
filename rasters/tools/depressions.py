"""The inventory of depressions."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...core.engine.planner import step
from ...core.ponds.inventory import Depressions, NestedDepressions
from ..basics.shapes import nested_outlines, outlines
from ..writing.features import Feature, Table, features_of, or_null, points
from .dem_steps import ON_A_DEM
from .tool import TRACING_PITS, Figures, FileDrainage, Tool, VectorOutput

_FIELDS = dict(
    label=int,
    cells=int,
    area_m2=float,
    volume=float,
    max_depth=float,
    spill_z=float,
    volume_m3=float,
)
_NESTED = dict(id=int, parent=int, spill_z=float, area_m2=float, volume_m3=float, max_depth=float)
_LONG_OUTLINES = 2e5  # The sum of the parents' widths in cells that takes about 20 s


def _features(
    drainage: FileDrainage, shapes: Iterable[bytes], found: Depressions
) -> Iterator[Feature]:
    sizes = found.cells, found.area, found.volume, found.max_depth
    labels, cubic_metres = (
        np.arange(found.cells.size) + 1,
        found.volume * drainage.metres_per_height,
    )
    return features_of(shapes, labels, *sizes, found.spill_z.astype(float), cubic_metres)


@step(TRACING_PITS)
def _polygons(drainage: FileDrainage, depressions: Depressions) -> Iterator[Feature]:
    shapes = outlines(depressions.labels, drainage.layout, drainage.run)
    return _features(drainage, shapes.values(), depressions)


@step()
def _spill_points(drainage: FileDrainage, depressions: Depressions) -> Iterator[Feature]:
    places = drainage.layout.position(*(depressions.spill_points.T + 0.5))
    return _features(drainage, points(*places), depressions)


@step(TRACING_PITS)
def _nested(drainage: FileDrainage, nested_depressions: NestedDepressions) -> Iterator[Feature]:
    found = nested_depressions
    drainage.log.info(f"With those inside others, there are {found.parent.size:,} depressions.")
    if np.sqrt(found.cells[np.unique(found.parent[found.parent > 0]) - 1]).sum() > _LONG_OUTLINES:
        times, cell = found.cells.sum() / found.labels.size, (found.labels == 1).argmax()
        drainage.warn(
            f"The depressions nest so deeply that their polygons cover the DEM {times:,.0f} times over. "
            f"The largest is at {drainage.words.place(cell)}. This may take "
            "minutes or hours. To keep only those that matter, cancel, and raise the minimum depth (MIN_DEPTH)."
        )
    shapes = nested_outlines(found.labels, found.parent - 1, drainage.layout, drainage.run)
    links = range(1, len(shapes) + 1), or_null(found.parent, found.parent == 0)
    sizes = found.area, found.volume * drainage.metres_per_height, found.max_depth
    return features_of(shapes, *links, found.spill_z, *sizes)


@step()
def _report(drainage: FileDrainage, depressions: Depressions) -> Figures:
    count = int(depressions.cells.size)
    drainage.log.info(f"Found {count:,} depressions.")
    return {"DEPRESSION_COUNT": count, "deepest": float(depressions.max_depth.max(initial=0))}


DEPRESSIONS = Tool(
    "depressions",
    {
        "OUTPUT": VectorOutput("polygons", Table("MultiPolygon", _FIELDS)),
        "SPILL_POINTS": VectorOutput("spill_points", Table("Point", _FIELDS)),
        "NESTED": VectorOutput("nested", Table("MultiPolygon", _NESTED)),
    },
    {
        **ON_A_DEM,
        "polygons": _polygons,
        "spill_points": _spill_points,
        "nested": _nested,
        "report": _report,
    },
)
