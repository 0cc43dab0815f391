"""What the panel says: a headline, and then its details."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..algorithms.basics.qt import tr
from ..algorithms.framework.algorithm import explain
from ..algorithms.inputs.raster_layers import title_of
from ..core.basics.errors import Cancelled, TooLarge
from ..core.basics.findings import Finding, Kind
from ..core.basics.log import Message
from ..core.catchment.live import Preview
from ..core.options import Border
from ..rasters.basics.gdal_calls import as_text, without_secrets
from ..rasters.live import FaultInPart, Kept, LiveDem, runs_out
from ..rasters.report import words
from .kept_box import Row, note_in
from .layers import CATCHMENTS
from .session import Session

_IN_THE_PANEL = {"BORDER", "BREACH", "CULVERTS", "MORE_TILES", "ROADS", "SEA_LEVEL"}
WIDEST_SNAP = 100  # cells; a wider one could not follow the pointer

Paragraph = Sequence[Message]


def label_text(dem: LiveDem, preview: Preview) -> str:
    """Word the label beside the pointer."""
    goes_on = dem.is_at_a_cut(preview.path[-1:])[0]
    way = tr("Way downstream: over {0}") if goes_on else tr("Way downstream: {0}")
    length = words.length(dem.catchments.length_of(preview.path))
    return f"{_area_text(preview)}\n{way.format(length)}"


def _area_text(preview: Preview) -> str:
    return words.area(preview.area) + _in_doubt(preview.doubts)


def _in_doubt(doubts: list[Finding]) -> str:
    if runs_out(doubts):
        return ", " + tr("runs out of the prepared area")
    return (", " + tr("in doubt")) * bool(doubts)


def panel_text(
    session: Session | None, preview: Preview | None, draws_culvert: bool, chosen: Row
) -> list[str]:
    """`chosen` is the kept catchment whose figures are shown."""
    if session is None:
        return [tr("Choose a DEM."), tr("If there is none to choose, add one to the project.")]
    if session.failure:
        return [*_failure_text(session.failure), *_drafts_text(session)]
    if draws_culvert:
        return [tr("Click on each side of the road."), tr("Esc, or a right click, draws none.")]
    if session.dem is None:
        return [tr("Preparing {0}…").format(title_of(session.layer)), _tiles_text(session)]
    dem = session.dem
    lines: list[Paragraph]
    if session.is_reporting:
        lines = [[tr("Writing the report…")]]
    elif preview:
        edge_note = _edge_note(preview.is_truncated and not runs_out(preview.doubts))
        lines = [[_area_text(preview)], preview.doubts, [edge_note]]
        lines += _keeping_text() if session.task else [[tr("Click to keep it.")]]
    elif session.task:
        lines = _keeping_text()
    elif isinstance(session.report, Exception):
        lines = [[tr("No report was written.")], [explain(session.report)]]
    elif session.report:
        lines = [[tr("The report is saved.")], [str(session.report)]]
    elif session.last_kept:
        lines = [
            *_kept_text(session.last_kept, len(session.layers.ids(CATCHMENTS))),
            *([each] for each in session.last_warnings),
        ]
    else:
        lines = [[tr("Point at a river, and click to keep its catchment.")]]
        if note := note_in(chosen):
            lines.append([tr("Catchment {0} may be wrong.").format(chosen["id"]), note])
    lines += [[each] for each in (*_standing_notes(session, dem), *session.warnings)]
    if preview:
        lines.append([_way_text(dem, preview)])
    return _in_words(dem, lines)


def _way_text(dem: LiveDem, preview: Preview) -> str:
    if dem.is_at_a_cut(preview.path[-1:])[0]:
        return tr("The orange line is its way downstream, as far as the prepared area reaches.")
    return tr("The orange line is its way downstream, to where the water leaves the DEM.")


def _tiles_text(session: Session) -> str:
    text = tr("{0} tiles are read as one DEM. To leave one out, untick it in More tiles.")
    return text.format(session.tile_count) if session.tile_count > 1 else ""


def _standing_notes(session: Session, dem: LiveDem) -> Iterator[str]:
    if dem.part:
        if session.covers_the_map:
            yield tr(
                "The DEM is too large for the memory, so only the area round the map is prepared. "
                "It has a dashed frame, and follows when you pan out of it."
            )
        else:
            yield tr(
                "The map shows more of the DEM than fits in memory, so only the area in the dashed "
                "frame is prepared. Zoom in on your catchment."
            )
        if session.options.border in (Border.LOWEST, Border.CLOSED):
            yield tr("Border needs the whole DEM, so it applies only in Run in Processing.")
    if session.outdated and not session.task:
        yield tr(
            "These catchments were not updated, because they reach outside the dashed frame: {0}. "
            "Show each on the map, or use Run in Processing."
        ).format(dem.solver.words.listed(session.outdated))
    if session.orphans:
        yield tr(
            "{0} of the catchments will not be updated, because their clicks were deleted."
        ).format(session.orphans)
    if session.lost_culverts:
        yield tr(
            "Culverts that were not saved: {0}. The catchments that were kept with them stay as they are, "
            "until you draw a culvert or change a setting."
        ).format(session.lost_culverts)
    yield _tiles_text(session)


def _in_words(dem: LiveDem, paragraphs: list[Paragraph]) -> list[str]:
    """Turn paragraphs into text. If they name an option that the panel lacks, say where to find it."""
    lines = [
        " ".join(dem.solver.words.text(each, _IN_THE_PANEL) for each in own) for own in paragraphs
    ]
    findings = [each for own in paragraphs for each in own if isinstance(each, Finding)]
    if any(each.script_names - _IN_THE_PANEL for each in findings):
        lines.append(tr("For an option that is named in capitals, press Run in Processing."))
    return [without_secrets(as_text(each)) for each in lines]


def _edge_note(is_truncated: object) -> str:
    note = tr("The divide runs into the edge of the data, so the true catchment may be larger.")
    return note if is_truncated else ""


def _keeping_text() -> list[Paragraph]:
    trials = tr("To judge the confidence, the flow is routed again with small errors in the DEM.")
    return [[tr("Running the trials…")], [trials]]


def _drafts_text(session: Session) -> list[str]:
    text = tr("A hatched catchment is kept, but has no confidence yet. Try again runs its trials.")
    return [text] if session.has_drafts else []


def _kept_text(kept: list[Kept], total: int) -> list[Paragraph]:
    if len(kept) != 1:
        headline = tr("Up to date: {0} catchments, {1} in doubt")
        if len(kept) < total:
            headline = tr("Just updated: {0} of the {2} catchments, with {1} in doubt")
        doubted = sum(bool(each.doubts) for each in kept)
        lines: list[Paragraph] = [[headline.format(len(kept), doubted, total)]]
        for each in sorted(kept, key=lambda each: not each.doubts):
            summary = tr("Catchment {0}: {1}.").format(each.row["id"], _summary(each.row))
            lines.append([summary, *each.doubts, *_other_area(each)])
        return lines
    row, doubts = kept[0].row, kept[0].doubts
    headline = tr("Kept: {0}").format(_summary(row) + _in_doubt(doubts))
    is_said = runs_out(doubts) or any(each.kind is Kind.OPEN_EDGE for each in doubts)
    return [
        [headline],
        doubts,
        _other_area(kept[0]),
        [_edge_note(row["truncated"] and not is_said)],
    ]


def _summary(row: Row) -> str:
    if row["confidence"] is None:
        return words.area(row["area_m2"])
    return tr("{0}, confidence {1:.2f}").format(words.area(row["area_m2"]), row["confidence"])


def _other_area(kept: Kept) -> list[str]:
    """Give the other area, unless a note on the confidence does."""
    other = kept.row["other_m2"]
    if other is None or any("confidence" in each.figures for each in kept.doubts):
        return []
    return [tr("The next likeliest area is {0}.").format(words.area(other))]


def _failure_text(failure: Exception) -> list[str]:
    if isinstance(failure, Cancelled):
        return [tr("Cancelled.")]
    if isinstance(failure, FaultInPart):
        cure = tr("The DEM is too large to prepare whole. Pan or zoom to the land that you want.")
        return [tr("This part of the DEM cannot be used."), cure, without_secrets(str(failure))]
    if isinstance(failure, TooLarge):
        cure = tr(
            "If the layer is no file, export it as a GeoTIFF, of which the tool can read a part. "
            "Otherwise free some memory, or allow more in Settings > Options > Processing > Providers."
        )
        return [tr("There is too little memory."), cure]
    return [tr("This cannot be done."), without_secrets(explain(failure))]
