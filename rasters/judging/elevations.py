"""All that is asked of a DEM: first of its header, and then of its values."""

from ...core.choices import Choices
from ..reading.source import Band
from ..reading.values import Log
from .header import judge_grid, judge_height_unit
from .levels import judge_fillers, judge_tag, judge_zeros
from .pictures import judge_picture
from .roles import judge_codes_as_heights, require_elevation
from .seams import judge_seams
from .smears import judge_smears
from .survey import Survey, report_nodata

_FEWEST_CELLS = 100  # in which a pattern means anything


def judge_dem_header(band: Band, choices: Choices, log: Log) -> None:
    require_elevation(band)
    judge_picture(band, log)
    judge_grid(band, log)
    judge_height_unit(band, choices.z_unit, log)


def judge_dem(survey: Survey, choices: Choices) -> None:
    """What proves to be no ground becomes NoData in the survey."""
    markers, size = survey.remove_markers(of_ground=True), survey.band.layout.size
    has_pattern = size - survey.tally.missing >= _FEWEST_CELLS and survey.low < survey.high
    is_smeared = has_pattern and judge_smears(survey, [*map(survey.physical, markers.values[:4])])
    if not is_smeared and (has_pattern or markers.has_wall):
        judge_fillers(survey, markers.has_wall)
    if has_pattern:
        judge_tag(survey)
        judge_codes_as_heights(survey)
        has_seam = judge_seams(survey, are_bridged=choices.voids == 2)
        if choices.sea_level is None or choices.sea_level < 0:
            judge_zeros(survey, has_seam)
    report_nodata(survey.band, survey.tally.missing, survey.log)
