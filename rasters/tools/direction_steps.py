"""The steps of every tool that takes flow directions, from any program."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...core.drainage import FROM_DIRECTIONS, Drainage
from ...core.engine.planner import step
from ...core.flow.encodings import ENCODINGS
from ...core.grid.raster import Rows
from ...core.options import OF_A_DEM, Options, about_ignored, no_culverts_in_directions
from ..checks.codes import decoded
from ..checks.header import check_grid
from ..checks.roles import require_directions
from ..checks.survey import Survey
from ..reading.metadata import recorded_encoding
from ..reading.values import Log
from .tool import READING, FileDrainage, Inputs


def begin_with_directions(inputs: Inputs, choices: Options, log: Log) -> Options:
    band, recorded = inputs.band, recorded_encoding(inputs.band)
    require_directions(band)
    if inputs.drawn:
        raise no_culverts_in_directions()
    usual = {name: getattr(Options, name) for name in ("connectivity", *OF_A_DEM)}
    ignored = [name for name, value in usual.items() if getattr(choices, name) != value]
    for name in ignored + [n for n in ("sinks", "sink_mask") if getattr(inputs, n) is not None]:
        log.warn(about_ignored(name))
    choices = replace(choices, breach=False, **usual)
    check_grid(band, log)
    encoding = recorded if choices.encoding is None else ENCODINGS[choices.encoding]
    if encoding is None:
        return choices  # The refusal waits for the values, to name the schemes that fit.
    if recorded and recorded != encoding:
        log.warn(f"{band.name} says that it holds {recorded.name} codes.")
    log.info(f"Directions are read as {encoding.name} codes.")
    return replace(choices, encoding=ENCODINGS.index(encoding))


@step(READING)
def _codes(drainage: FileDrainage) -> Survey:
    return drainage.read(drainage.band)


@step(Drainage.decoded_flow.cost)
def _flow(drainage: FileDrainage, codes: Survey) -> Rows:
    chosen = None if drainage.choices.encoding is None else drainage.encoding
    return decoded(codes, chosen, partial(drainage.decode, codes.blocks.raster))


ON_DIRECTIONS = {**FROM_DIRECTIONS, "codes": _codes, "flow": _flow}
