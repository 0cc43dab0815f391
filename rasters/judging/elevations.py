"""All that is asked of a DEM: first of its header, and then of its values."""

from ...core.choices import Options
from ..reading.source import Band
from ..reading.values import Log
from .header import check_grid, check_height_unit
from .levels import check_fillers, check_tag, check_zeros
from .pictures import check_picture
from .roles import check_codes_as_heights, require_elevation
from .seams import check_seams
from .smears import check_smears
from .survey import Survey, report_nodata

_FEWEST_CELLS = 100  # in which a pattern means anything


def check_dem_header(band: Band, choices: Options, log: Log) -> None:
    require_elevation(band)
    check_picture(band, log)
    check_grid(band, log)
    check_height_unit(band, choices.z_unit, log)


def check_dem(survey: Survey, choices: Options) -> None:
    """What proves to be no ground becomes NoData in the survey."""
    markers, size = survey.remove_markers(of_ground=True), survey.band.layout.size
    has_pattern = size - survey.tally.missing >= _FEWEST_CELLS and survey.low < survey.high
    is_smeared = has_pattern and check_smears(survey, [*map(survey.physical, markers.values[:4])])
    if not is_smeared and (has_pattern or markers.has_wall):
        check_fillers(survey, markers.has_wall)
    if has_pattern:
        check_tag(survey)
        check_codes_as_heights(survey)
        has_seam = check_seams(survey, are_bridged=choices.voids == 2)
        if choices.sea_level is None or choices.sea_level < 0:
            check_zeros(survey, has_seam)
    report_nodata(survey.band, survey.tally.missing, survey.log)
