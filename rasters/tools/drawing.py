"""Culverts, mapped rivers and walls, from shapes to the recipe's lines."""

from __future__ import annotations

from ...core.breaching.drawn import Drawing, Line, named
from ...core.engine.planner import Bytes, Cost, step
from ...core.tiles.flat import as_flat
from ..basics.shapes import cells_under, lines_of
from .tool import DRAWN, FileDrainage


@step(Cost(0.1, Bytes(1), kept=Bytes(1), scratch=Bytes(1)))
def drawing(drainage: FileDrainage) -> Drawing:
    """A polygon among the rivers is a lake. Among the walls, its outline counts."""
    lines: dict[str, list[Line]] = {name: [] for name in DRAWN}
    lakes = []
    for name, shapes in drainage.inputs.drawn.items():
        unplaced, misshapen = [], []
        for shape in drainage.run.counted(shapes):
            dimension, parts = lines_of(shape.wkb, drainage.layout) if shape.wkb else (1, [])
            if dimension == 0 or (dimension == 2 and name == "culverts"):
                misshapen.append(str(shape.id))
            elif not parts:
                unplaced.append(str(shape.id))
            else:
                lines[name] += [Line(str(shape.id), places) for places in parts]
                lakes += [shape.wkb] if shape.wkb and dimension == 2 and name == "rivers" else []
        for ids, fault in (
            (unplaced, "empty, or without a place in the DEM's CRS"),
            (misshapen, "not drawn as a line" + " or a polygon" * (name != "culverts")),
        ):
            if ids:
                drainage.warn(f"{named(name[:-1].capitalize(), ids)} {fault}, and left out.")
        if not shapes:
            drainage.warn(f"The layer of {name} has no features.")
    mask = None
    if lakes:
        cells = cells_under(lakes, drainage.layout, drainage.tiles, drainage.run)
        mask = as_flat(cells) if drainage.tiles else cells[:].ravel()
    return Drawing(lines["culverts"], lines["rivers"], lines["walls"], mask)
