"""What the panel says: a headline, and then its details."""

from __future__ import annotations

import re

from ..algorithms.basics.qt import tr
from ..algorithms.framework.algorithm import explain
from ..algorithms.inputs.raster_layers import title_of
from ..core.basics.errors import Cancelled, TooLarge
from ..core.catchment.live import Preview
from ..rasters.basics.gdal_calls import without_secrets
from ..rasters.live import Kept, LiveDem
from ..rasters.tools.catchments import CATCHMENT_TABLE
from .session import Session

_IN_THE_PANEL = re.compile(r" \((BORDER|BREACH|CULVERTS|SEA_LEVEL)( \d)?\)")
_AN_OPTION = re.compile(r"\([A-Z_]{5,}\)")
WIDEST_SNAP = 100  # cells; a wider one could not follow the pointer


def size_of(dem: LiveDem, area: float, note: str) -> str:
    return dem.solver.words.area(area) + (", " + tr("in doubt")) * bool(note)


def of_tool(session: Session | None, preview: Preview | None, draws_culvert: bool) -> list[str]:
    if session is None:
        return [tr("Choose a DEM."), tr("If there is none to choose, add one to the project.")]
    if session.failure:
        return _for_the_panel(_of_failure(session, session.failure))
    if draws_culvert:
        return [tr("Click on each side of the road."), tr("Esc, or a right click, draws none.")]
    if session.dem is None:
        return [tr("Preparing {0}…").format(title_of(session.layer))]
    if preview:
        action = tr("Keeping…") if session.task else tr("Click to keep it.")
        lines = [
            size_of(session.dem, preview.area, preview.note),
            preview.note,
            _about_the_edge(preview.is_truncated),
            action,
        ]
    elif session.last_kept:
        lines = _of_kept(session.dem, session.last_kept)
    else:
        lines = [tr("Point at a river, and click to keep its catchment.")]
    if session.orphans:
        stale = tr(
            "Kept catchments that have lost their clicks no longer follow the settings. There are {0}."
        )
        lines.append(stale.format(session.orphans))
    if session.lost_culverts:
        lost = tr(
            "Culverts that were not saved: {0}. The catchments that were kept with them stay as they are, "
            "until you draw a culvert or change a setting."
        )
        lines.append(lost.format(session.lost_culverts))
    return _for_the_panel([*lines, *session.warnings])


def _for_the_panel(lines: list[str]) -> list[str]:
    """Messages name each option as scripts do. Say where those are that the panel lacks."""
    lines = [_IN_THE_PANEL.sub("", each) for each in lines]
    has_others = any(_AN_OPTION.search(each) for each in lines[1:])
    return [*lines, tr("The options in capitals are under Run in Processing.") * has_others]


def _about_the_edge(is_truncated: object) -> str:
    return tr(
        "The divide runs into the edge of the data, so the true catchment may be larger."
    ) * bool(is_truncated)


def _of_kept(dem: LiveDem, kept: Kept) -> list[str]:
    rows = [dict(zip(CATCHMENT_TABLE.fields, values)) for _, values in kept.features]
    if len(rows) != 1:
        doubts = [
            tr("Click {0}: {1}").format(each["id"], each["note"]) for each in rows if each["note"]
        ]
        headline = tr("Up to date: {0} catchments, {1} in doubt").format(len(rows), len(doubts))
        return [headline, *doubts, *kept.warnings]
    (fields,) = rows
    headline = tr("Kept: {0}").format(size_of(dem, fields["area_m2"], fields["note"]))  # type: ignore[arg-type]
    return [headline, str(fields["note"]), _about_the_edge(fields["truncated"]), *kept.warnings]


def _of_failure(session: Session, failure: Exception) -> list[str]:
    if isinstance(failure, Cancelled):
        return [tr("Cancelled.")]
    if isinstance(failure, TooLarge):
        size = tr("{0} has {1:,} × {2:,} cells, which is too many for the memory that is free.")
        cure = tr(
            "Zoom in until the map just holds the whole catchment, and use the visible extent. "
            "Or raise the memory in Settings > Options > Processing > Providers."
        )
        return [
            tr("The DEM is too large."),
            size.format(title_of(session.layer), session.layer.width(), session.layer.height()),
            cure,
        ]
    return [tr("This cannot be done."), without_secrets(explain(failure))]
