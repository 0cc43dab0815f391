"""The checks on a DEM's header and values that only a file needs, such as for NoData that is ground."""

from __future__ import annotations

from functools import partial

from ...core.basics.findings import Finding, Kind
from ...core.basics.log import Log
from ...core.grid.census import DemFile
from ...core.options import Options, Voids
from ...core.terrain.blocks import Block, FoundCells
from ...core.terrain.levels import Level
from ..reading.source import Band
from .header import check_grid, check_height_unit
from .roles import check_codes_as_heights, check_picture, require_elevation
from .smears import Smears, check_smears
from .survey import FileSurvey, report_nodata


def check_tag(survey: FileSurvey) -> None:
    """Warn if the NoData value is a real height, with ground just above it and just below."""
    band = survey.band
    if band.tag is None or not survey.census.missing:
        return
    tag = band.tag * band.scale + band.offset
    low, high = survey.census.low, survey.census.high
    if not low < tag < high:
        return
    level = Level.of(survey.blocks, tag, is_nodata=True)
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


def check_dem(survey: FileSurvey, options: Options) -> DemFile:
    """Check a DEM's values. Cells that prove not to be ground become NoData in the survey."""
    band, smears, is_automatic = survey.band, Smears(), options.voids is Voids.AUTO
    if bands := band.bands_side_by_side():
        figures = dict(name=band.name, bands=bands, band=band.source.band)
        survey.log.warn(Finding(Kind.TILES_AS_BANDS, None, None, **figures))
    markers, warnings = survey.take_markers(are_heights=True)
    if survey.has_pattern:
        undeclared = [*map(survey.physical, markers.values[:4])]
        smears = check_smears(survey, undeclared, removes_all=is_automatic)
        check_tag(survey)
        check_codes_as_heights(survey)
    for warning in warnings:
        # Its smeared rims prove that a value is a marker.
        if not (is_automatic and survey.physical(warning.figures["marker"]) == smears.removed):
            survey.log.warn(warning)
    report_nodata(band, survey.census.missing, survey.log)
    has_wall = markers.has_wall and survey.census.high == survey.physical(markers.high)
    return DemFile(band.name, survey.census, has_wall, is_damaged=smears.some_remain or bool(bands))
