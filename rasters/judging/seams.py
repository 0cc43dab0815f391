"""The seams of a mosaic: long, straight and narrow gaps, of NoData or of zeros."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core.basics.arrays import Array
from ...core.terrain.gaps import WIDEST_GAP, narrow_gaps
from .blocks import Block, Found, spread
from .survey import Survey

_SHORTEST, _SHORTEST_SLANTED, _LONG = 10, 96, 500
_STRIDE = 8
_CLEAR_OF_ZERO = 5  # In lower ground a line of zeros may be a ditch.


def judge_seams(survey: Survey, are_bridged: bool) -> bool:
    """Returns whether there is a seam of zeros."""
    if survey.tally.missing >= _SHORTEST and not are_bridged:
        _report(
            survey,
            _find(survey, False),
            "NoData",
            "Rivers end there, so catchments below it are too small.",
        )
    if survey.tally.zeros < _SHORTEST or not (seam := _find(survey, True)).cells:
        return False
    if are_bridged:
        survey.remove(_zeros_in_seams, 2 * WIDEST_GAP)
        survey.log.info(f"The seam of zeros at {survey.place(seam)} is bridged.")
    else:
        _report(
            survey,
            seam,
            "zeros",
            "It is taken as a trench, which diverts the rivers that cross it.",
        )
    return True


def _report(survey: Survey, seam: Found, filling: str, effect: str) -> None:
    """A mere scratch on a large raster gets a line in the log, and no warning."""
    is_long = seam.cells >= min(min(survey.blocks.shape) / 4, _LONG)
    if seam.cells:
        (survey.log.warn if is_long else survey.log.info)(
            f"{survey.band.name} has a seam of {filling}, at least {seam.cells:,} cells long, from "
            f"{survey.place(seam)}. {effect} Set Voids (VOIDS) to 2, which bridges seams, or close "
            "the gap in the mosaic."
        )


def _find(survey: Survey, of_zeros: bool) -> Found:
    return Found.total(survey.blocks.each(partial(_longest, of_zeros), WIDEST_GAP))


def _gaps(values: Array, valid: Array, of_zeros: bool) -> Array:
    if not of_zeros:
        return narrow_gaps(valid)
    is_clear = (values >= _CLEAR_OF_ZERO) | (values <= -_CLEAR_OF_ZERO)
    return narrow_gaps(valid & is_clear) & valid & (values == 0)


def _longest(of_zeros: bool, block: Block) -> Found:
    """Return a seam's length and its start."""
    if not (block.values == 0).any() if of_zeros else block.valid.all():
        return Found()
    for is_turned in (False, True):
        values, valid = (each.T if is_turned else each for each in (block.values, block.valid))
        straight = _shortest_seam(values.shape[1])
        sampled = _gaps(values[:, ::_STRIDE], valid[:, ::_STRIDE], of_zeros)
        if np.count_nonzero(sampled) < straight // _STRIDE:
            continue
        gaps, slanted = np.pad(_gaps(values, valid, of_zeros), 1), max(straight, _SHORTEST_SLANTED)
        for drift, needed in ((0, straight), (1, slanted), (-1, slanted)):
            length, start = _longest_line(gaps, drift)
            if length >= needed:
                row, column = np.subtract(divmod(start, gaps.shape[1]), 1)[
                    :: -1 if is_turned else 1
                ]
                own = min(length, block.box.shape[0 if is_turned else 1])
                return Found(own, (block.outer.top + int(row), block.outer.left + int(column)))
    return Found()


def _shortest_seam(side: int) -> int:
    """The larger the block, the longer the inlets and canals that it may hold by chance."""
    return max(min(max(side // 3, 24), 128, side * 3 // 4), _SHORTEST)


def _longest_line(gaps: Array, drift: int) -> tuple[int, int]:
    """Follow the gaps westwards, along their rows or drifting one way. Returns a length and a cell."""
    flat, length = gaps.ravel(), 0
    heads = last = np.flatnonzero(flat)
    while heads.size:
        last, length = heads, length + 1
        heads = heads - 1
        if drift:
            heads = np.union1d(heads, heads + drift * gaps.shape[1])
        heads = heads[flat[heads]]
    return length, int(last[0]) if length else 0


def _zeros_in_seams(block: Block) -> Array:
    """Where two seams cross, the cells have no ground at either end."""
    values, valid = block.values, block.valid
    gaps = _gaps(values, valid, True) | _gaps(values.T, valid.T, True).T
    for _ in range(WIDEST_GAP):
        gaps = spread(gaps) & (values == 0)
    return gaps
