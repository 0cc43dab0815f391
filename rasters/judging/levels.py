"""One value that means something else than it says: a collar, a sea, or a NoData tag that is ground."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.tiles.runtime.tiling import Box
from ..reading.markers import is_nines
from .blocks import Block, Found, spread
from .survey import Survey, counted

_FEWEST_CELLS, _FEWEST_AT_EDGE = 16, 8
_CLIFF = 20


class _Level(NamedTuple):
    """The cells of one value."""

    found: Found
    at_edge: int  # of the data
    shore: int  # other cells beside them
    cliffs: int  # of those, the ones that are far above or below
    next_up: int  # all cells that are one higher
    next_down: int

    @classmethod
    def of(cls, survey: Survey, value: float) -> _Level:
        found, *counts = zip(*survey.blocks.each(partial(_measure, value), 1))
        return cls(Found.total(found), *map(sum, counts))

    @property
    def is_walled(self) -> bool:
        return self.cliffs > 0.75 * self.shore


def _measure(value: float, block: Block) -> _Level:
    values, valid = block.values, block.valid
    is_level = (values == value) & valid
    if not is_level.any():
        return _Level(Found(), 0, 0, 0, 0, 0)
    is_edge = spread(~valid)
    is_edge[[0, -1]] = is_edge[:, [0, -1]] = True  # Only the margin, but at the raster's own edge
    shore = block.own(values)[block.own(spread(is_level) & valid & ~is_level)]
    masks = is_level & is_edge, (values == value + 1) & valid, (values == value - 1) & valid
    at_edge, next_up, next_down = (int(np.count_nonzero(block.own(mask))) for mask in masks)
    cliffs = int(np.count_nonzero(abs(shore.astype(float) - value) >= _CLIFF))
    return _Level(block.found(is_level), at_edge, shore.size, cliffs, next_up, next_down)


def judge_zeros(survey: Survey, has_seam: bool) -> None:
    """In whole metres a lowland has many zeros, but then about as many ones."""
    if survey.tally.zeros < _FEWEST_CELLS:
        return
    zeros, name = _Level.of(survey, 0), survey.band.name
    share = zeros.found.cells / (survey.band.layout.size - survey.tally.missing)
    stands_out = zeros.found.cells > max(1.5 * zeros.next_up, 3 * zeros.next_down)
    is_wide = zeros.at_edge >= _FEWEST_AT_EDGE * (1 + 4 * has_seam)  # Seams reach the edge too.
    if is_wide and stands_out and (zeros.is_walled or share >= 0.01):
        survey.log.warn(
            f"{name} is exactly 0 in {counted(zeros.found)} ({share:.1%}), first at "
            f"{survey.place(zeros.found)}, and they reach its edge. They are taken as level ground, "
            "across which rivers join. If they are missing data, set Extra NoData value (NODATA) "
            "to 0. If they are sea, set Sea level (SEA_LEVEL) to 0."
        )


def judge_fillers(survey: Survey, has_wall: bool) -> None:
    """Look for a lowest or highest value that fills the space round the land."""
    rows, columns = survey.blocks.shape
    boxes = (Box(row, at, row + 1, at + 1) for row in (0, rows - 1) for at in (0, columns - 1))
    corners = [survey.blocks.cut(box).values.item() for box in boxes]
    for value, side in ((survey.low, "lower"), (survey.high, "higher")):
        is_wall = has_wall and value == survey.high
        is_suspect = value == 255 or is_nines(value) or corners.count(value) > 1
        if not (is_wall or (value and is_suspect)):
            continue
        level = _Level.of(survey, value)
        is_wide = level.found.cells > max(rows * columns / 20, 2 * (rows + columns), 50)
        if is_wall or (is_wide and level.at_edge >= _FEWEST_AT_EDGE and level.is_walled):
            effect = (
                "so land that it encloses is filled up to it"
                if side == "higher"
                else "on which rivers join"
            )
            survey.log.warn(
                f"{survey.band.name} holds {value:.10g} in {counted(level.found)}, first at "
                f"{survey.place(level.found)}, far {side} than the ground beside them. It is taken as "
                f"ground, {effect}. If it marks sea or missing data, set Extra NoData value (NODATA) "
                f"to {value:.10g}."
            )


def judge_tag(survey: Survey) -> None:
    """A marker has no ground just above it and just below."""
    band = survey.band
    if band.tag is None or not survey.tally.missing:
        return
    tag = band.tag * band.scale + band.offset
    if not survey.low < tag < survey.high:
        return
    tagged, *counts = zip(*survey.blocks.each(partial(_beside_tag, tag), 1))
    (shore, above, below), found = map(sum, counts), Found.total(tagged)
    if min(above, below) > shore / 50:
        survey.log.warn(
            f"The NoData value of {band.name}, {tag:.10g}, lies among the ground's own values "
            f"({survey.low:.6g} to {survey.high:.6g}). Water leaves at the {counted(found)} that hold it, first at "
            f"{survey.place(found)}. If they are ground, untick the NoData value in the layer's "
            "Transparency settings, or remove it from the file."
        )


def _beside_tag(tag: float, block: Block) -> tuple[Found, int, int, int]:
    is_tagged = ~block.valid & (block.values == tag)
    gaps = block.own(block.values)[block.own(spread(is_tagged) & block.valid)].astype(float) - tag
    near = gaps[abs(gaps) <= 2]
    return block.found(is_tagged), gaps.size, int((near > 0).sum()), int((near < 0).sum())
