"""The checks on a DEM's header and values, such as for a collar, a sea, or NoData that is ground."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.findings import Cure, Kind
from ...core.basics.log import Log
from ...core.options import Options, Voids
from ...core.tiles.tiling import Box
from ..reading.markers import is_nines
from ..reading.source import Band
from .header import check_grid, check_height_unit
from .roles import check_codes_as_heights, check_picture, require_elevation
from .seams import check_seams
from .smears import check_smears
from .survey import Block, FoundCells, Survey, beside, report_nodata

_FEWEST_CELLS, _FEWEST_AT_EDGE = 16, 8
_CLIFF = 20
_FEWEST_FOR_A_PATTERN = 100  # cells with data


class _Level(NamedTuple):
    """The cells of one value, as estimated from a sample of the rows and columns."""

    cells: int
    at_edge: int  # of the data
    shore: int  # other cells beside them
    cliffs: int  # of those, the ones that are far above or below
    near_above: int
    near_below: int
    next_down: int  # all cells that are one lower

    @classmethod
    def of(cls, survey: Survey, value: float, is_nodata: bool = False) -> _Level:
        measure = partial(_measure, value, is_nodata, survey.blocks.shape)
        return cls(*np.sum(survey.blocks.each(measure), axis=0).tolist())

    @property
    def is_walled(self) -> bool:
        return self.cliffs > 0.75 * self.shore


def _measure(value: float, is_nodata: bool, shape: tuple[int, int], block: Block) -> Array:
    counts = np.zeros(len(_Level._fields))
    top, left, bottom, right = block.box
    ends = (left == 0, right == shape[1]), (top == 0, bottom == shape[0])
    for (values, valid, step), is_outer in zip(block.sample(), ends):
        is_level = (values == value) & (valid != is_nodata)
        is_edge = beside(~valid)
        is_edge[:, 0] |= is_outer[0]
        is_edge[:, -1] |= is_outer[1]
        gaps = values[beside(is_level) & valid & ~is_level].astype(float) - value
        near, far = abs(gaps) <= 2, abs(gaps) >= _CLIFF
        along = [is_level & is_edge, gaps != 0, far, near & (gaps > 0), near & (gaps < 0)]
        next_down = (values == value - 1) & valid
        counts += step * np.array([*map(np.count_nonzero, (is_level, *along, next_down))])
    return counts * [0.5, 1, 1, 1, 1, 1, 0.5]  # Rows and columns both count an area.


def check_zeros(survey: Survey, has_seam: bool) -> None:
    """Warn of zeros at the edge that may be NoData. A true lowland has about as many ones."""
    if survey.tally.zeros < max(_FEWEST_CELLS, 1.5 * survey.tally.ones):
        return
    zeros = _Level.of(survey, 0)
    count = survey.tally.zeros
    share = count / (survey.band.layout.size - survey.tally.missing)
    stands_out = zeros.cells > 3 * zeros.next_down
    # A seam reaches the edge too, but only with its ends.
    is_wide = zeros.at_edge >= (zeros.shore / 4 if has_seam else 0) + _FEWEST_AT_EDGE
    if is_wide and stands_out and (zeros.is_walled or share >= 0.01):
        found = FoundCells(count, survey.blocks.first(0).first)
        cure = Cure("nodata", 0)
        survey.log.warn(survey.finding(Kind.ZEROS_AT_THE_EDGE, found, cure, share=share))


def check_fillers(survey: Survey, has_wall: bool) -> None:
    """Look for a lowest or highest value that fills the space round the land."""
    rows, columns = survey.blocks.shape
    boxes = (Box(row, at, row + 1, at + 1) for row in (0, rows - 1) for at in (0, columns - 1))
    corners = [survey.blocks.cut(box).values.item() for box in boxes]
    for value, is_high in ((survey.low, False), (survey.high, True)):
        is_wall = has_wall and value == survey.high
        is_suspect = value == 255 or is_nines(value) or corners.count(value) > 1
        if not (is_wall or (value and is_suspect)):
            continue
        level = _Level.of(survey, value)
        is_wide = level.cells > max(rows * columns / 20, 2 * (rows + columns), 50)
        if is_wall or (is_wide and level.at_edge >= _FEWEST_AT_EDGE and level.is_walled):
            found, cure = survey.find(value), Cure("nodata", value)
            survey.log.warn(survey.finding(Kind.FILLER, found, cure, value=value, is_high=is_high))


def check_tag(survey: Survey) -> None:
    """Warn if the NoData value is a real height, with ground just above it and just below."""
    band = survey.band
    if band.tag is None or not survey.tally.missing:
        return
    tag = band.tag * band.scale + band.offset
    low, high = survey.low, survey.high
    if not low < tag < high:
        return
    level = _Level.of(survey, tag, is_nodata=True)
    if min(level.near_above, level.near_below) > level.shore / 50:
        found = FoundCells.total(survey.blocks.each(partial(_tagged, tag)))
        survey.log.warn(survey.finding(Kind.NODATA_IS_GROUND, found, value=tag, low=low, high=high))


def _tagged(tag: float, block: Block) -> FoundCells:
    return block.found(~block.valid & (block.values == tag))


def check_dem_header(band: Band, options: Options, log: Log) -> None:
    require_elevation(band)
    check_picture(band, log)
    check_grid(band, log)
    check_height_unit(band, options.z_unit, log)


def check_dem(survey: Survey, options: Options) -> None:
    """Check a DEM's values. Cells that prove not to be ground become NoData in the survey."""
    markers = survey.remove_markers(are_heights=True)
    size = survey.band.layout.size
    has_pattern = size - survey.tally.missing >= _FEWEST_FOR_A_PATTERN and survey.low < survey.high
    is_smeared = has_pattern and check_smears(survey, [*map(survey.physical, markers.values[:4])])
    if not is_smeared and (has_pattern or markers.has_wall):
        check_fillers(survey, markers.has_wall)
    if has_pattern:
        check_tag(survey)
        check_codes_as_heights(survey)
        has_seam = check_seams(survey, are_bridged=options.voids is Voids.BRIDGE)
        if options.sea_level is None or options.sea_level < 0:
            check_zeros(survey, has_seam)
    report_nodata(survey.band, survey.tally.missing, survey.log)
