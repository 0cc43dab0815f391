"""What the panel says: a headline, and then its details."""

from __future__ import annotations

from ..algorithms.basics.text import tr
from ..algorithms.framework.algorithm import explain
from ..algorithms.inputs.raster_layers import title_of
from ..core.basics.errors import Cancelled, TooLarge
from ..core.gauges.live import Glance
from ..rasters.basics.text import without_secrets
from ..rasters.live import CATCHMENT_TABLE, Kept, LiveDem
from .session import Session

WIDEST_SNAP = 100  # cells; a wider one could not follow the pointer


def size_of(dem: LiveDem, glance: Glance) -> str:
    return dem.drainage.words.area(glance.area) + (", " + tr("in doubt")) * bool(glance.note)


def of_tool(session: Session | None, glance: Glance | None, draws_culvert: bool) -> list[str]:
    if session is None:
        return [tr("Choose a DEM."), tr("If there is none to choose, add one to the project.")]
    if session.failure:
        return _of_failure(session, session.failure)
    if draws_culvert:
        return [tr("Click on each side of the road."), tr("Esc, or a right click, draws none.")]
    if session.dem is None:
        return [tr("Preparing {0}…").format(title_of(session.layer))]
    if glance:
        doubts = glance.note, _about_the_edge(glance.is_truncated)
        return [size_of(session.dem, glance), *doubts, tr("Click to keep it."), *session.warnings]
    if session.last_kept:
        return [*_of_kept(session.dem, session.last_kept), *session.warnings]
    return [tr("Point at a river, and click to keep its catchment."), *session.warnings]


def _about_the_edge(is_truncated: object) -> str:
    return tr(
        "The divide runs into the edge of the data, so the true catchment may be larger."
    ) * bool(is_truncated)


def _of_kept(dem: LiveDem, kept: Kept) -> list[str]:
    if len(kept.features) != 1:
        return [tr("Catchments kept: {0}").format(len(kept.features)), *kept.warnings]
    fields = dict(zip(CATCHMENT_TABLE.fields, kept.features[0][1]))
    headline = tr("Kept: {0}").format(dem.drainage.words.area(fields["area_m2"]))  # type: ignore[arg-type]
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
