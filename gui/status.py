"""What the panel says: a headline, and then its details."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..algorithms.basics.qt import tr
from ..algorithms.framework.algorithm import explain
from ..algorithms.inputs.raster_layers import title_of
from ..core.basics.errors import Cancelled, TooLarge
from ..core.basics.findings import Finding, Kind
from ..core.basics.log import Message
from ..core.catchment.live import Preview
from ..rasters.basics.gdal_calls import as_text, without_secrets
from ..rasters.live import Kept, LiveDem
from ..rasters.tools.catchments import CATCHMENT_TABLE
from .session import Session

_IN_THE_PANEL = {"BORDER", "BREACH", "CULVERTS", "MORE_TILES", "SEA_LEVEL"}
WIDEST_SNAP = 100  # cells; a wider one could not follow the pointer

Paragraph = Sequence[Message]
Row = dict[str, Any]


def area_text(dem: LiveDem, area: float, doubts: list[Finding]) -> str:
    return dem.solver.words.area(area) + _in_doubt(doubts)


def _in_doubt(doubts: list[Finding]) -> str:
    return (", " + tr("in doubt")) * bool(doubts)


def panel_text(session: Session | None, preview: Preview | None, draws_culvert: bool) -> list[str]:
    if session is None:
        return [tr("Choose a DEM."), tr("If there is none to choose, add one to the project.")]
    if session.failure:
        return _failure_text(session, session.failure)
    if draws_culvert:
        return [tr("Click on each side of the road."), tr("Esc, or a right click, draws none.")]
    if session.dem is None:
        return [tr("Preparing {0}…").format(title_of(session.layer))]
    dem, kept = session.dem, session.last_kept
    if preview:
        headline = area_text(dem, preview.area, preview.doubts)
        edge_note = _edge_note(preview.is_truncated)
        lines: list[Paragraph] = [[headline], preview.doubts, [edge_note]]
        lines += _keeping_text(dem) if session.task else [[tr("Click to keep it.")]]
        if kept and len(kept.features) == 1 and not session.task:
            lines.append(
                [tr("Last kept: {0}.").format(_summary(dem, _rows(kept)[0], kept.doubts[0]))]
            )
    elif session.task:
        lines = _keeping_text(dem)
    elif kept:
        lines = _kept_text(dem, kept)
    else:
        lines = [[tr("Point at a river, and click to keep its catchment.")]]
    if session.orphans:
        stale = tr(
            "Kept catchments that have lost their clicks no longer follow the settings. There are {0}."
        )
        lines.append([stale.format(session.orphans)])
    if session.lost_culverts:
        lost = tr(
            "Culverts that were not saved: {0}. The catchments that were kept with them stay as they are, "
            "until you draw a culvert or change a setting."
        )
        lines.append([lost.format(session.lost_culverts)])
    return _in_words(dem, [*lines, *([each] for each in session.warnings)])


def _in_words(dem: LiveDem, paragraphs: list[Paragraph]) -> list[str]:
    """Turn paragraphs into text. If they name an option that the panel lacks, say where to find it."""
    words = dem.solver.words
    lines = [" ".join(words.text(each, _IN_THE_PANEL) for each in own) for own in paragraphs]
    findings = [each for own in paragraphs for each in own if isinstance(each, Finding)]
    if any(each.script_names - _IN_THE_PANEL for each in findings):
        lines.append(tr("The options in capitals are under Run in Processing."))
    return [without_secrets(as_text(each)) for each in lines]


def _edge_note(is_truncated: object) -> str:
    note = tr("The divide runs into the edge of the data, so the true catchment may be larger.")
    return note if is_truncated else ""


def _keeping_text(dem: LiveDem) -> list[Paragraph]:
    trials = tr(
        "To judge the confidence, the flow is first routed again with small errors in the DEM. "
        "Later catchments use the same trials, and come sooner."
    )
    return [[tr("Running the trials…")], [trials]] if dem.awaits_trials else [[tr("Keeping…")]]


def _kept_text(dem: LiveDem, kept: Kept) -> list[Paragraph]:
    rows, warnings = _rows(kept), [[each] for each in kept.warnings]
    if len(rows) != 1:
        headline = tr("Up to date: {0} catchments, {1} in doubt")
        lines: list[Paragraph] = [[headline.format(len(rows), sum(map(bool, kept.doubts)))]]
        for row, own in sorted(zip(rows, kept.doubts), key=lambda pair: not pair[1]):
            summary = tr("Click {0}: {1}.").format(row["id"], _summary(dem, row, []))
            lines.append([summary, *own, *_other_area(dem, row, own)])
        return [*lines, *warnings]
    row, doubts = rows[0], kept.doubts[0]
    headline = tr("Kept: {0}").format(_summary(dem, row, doubts))
    is_said = any(each.kind is Kind.OPEN_EDGE for each in doubts)
    edge_note = _edge_note(row["truncated"] and not is_said)
    return [[headline], doubts, _other_area(dem, row, doubts), [edge_note], *warnings]


def _rows(kept: Kept) -> list[Row]:
    return [dict(zip(CATCHMENT_TABLE.fields, values)) for _, values in kept.features]


def _summary(dem: LiveDem, row: Row, doubts: list[Finding]) -> str:
    area = dem.solver.words.area(row["area_m2"])
    return tr("{0}, confidence {1:.2f}").format(area, row["confidence"]) + _in_doubt(doubts)


def _other_area(dem: LiveDem, row: Row, doubts: list[Finding]) -> list[str]:
    """Give the other area, unless a note on the confidence does."""
    if row["other_m2"] is None or any("confidence" in each.figures for each in doubts):
        return []
    return [tr("The next likeliest area is {0}.").format(dem.solver.words.area(row["other_m2"]))]


def _failure_text(session: Session, failure: Exception) -> list[str]:
    if isinstance(failure, Cancelled):
        return [tr("Cancelled.")]
    if isinstance(failure, TooLarge):
        size = tr("{0} has {1:,} × {2:,} cells, which is too many for the memory that is free.")
        cure = tr(
            "Zoom in until the map just holds the whole catchment, and use the visible extent. "
            "Or raise the memory in Settings > Options > Processing > Providers."
        )
        size = size.format(title_of(session.layer), session.layer.width(), session.layer.height())
        if len(session.tiles) > 1:
            size = tr("Its {0} tiles have too many cells for the memory that is free.")
            size = size.format(len(session.tiles))
        return [tr("The DEM is too large."), size, cure]
    return [tr("This cannot be done."), without_secrets(explain(failure))]
