"""The seams of a mosaic: long, straight and narrow gaps, of NoData or of zeros."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core.basics.arrays import Array
from ...core.terrain.gaps import WIDEST_GAP, narrow_gaps
from .blocks import Block, Found, spread
from .survey import Survey

_STRAIGHT, _SLANTED, _SHORTEST = 32, 96, 10  # the lengths that make a seam
_STRIDE = 5
_CLEAR_OF_ZERO = 5  # In lower ground a line of zeros may be a ditch.


def judge_seams(survey: Survey, are_bridged: bool) -> bool:
    """Returns whether there is a seam of zeros."""
    name, tally = survey.band.name, survey.tally
    cure = "Set Voids (VOIDS) to 2, which bridges seams, or close the gap in the mosaic."
    if tally.missing >= _SHORTEST and not are_bridged and (seam := _find(survey, False)).cells:
        survey.log.warn(
            f"{name} has a seam of NoData, at least {seam.cells:,} cells long, from {survey.place(seam)}. "
            f"Rivers end there, so catchments below it are too small. {cure}"
        )
    if tally.zeros < _SHORTEST or not (seam := _find(survey, True)).cells:
        return False
    fault = f"{name} has a seam of zeros, at least {seam.cells:,} cells long, from {survey.place(seam)}."
    if are_bridged:
        survey.remove(_zeros_in_seams, 2 * WIDEST_GAP)
        survey.log.info(f"{fault} It is bridged.")
    else:
        survey.log.warn(f"{fault} It is taken as a trench, which diverts every river. {cure}")
    return True


def _find(survey: Survey, of_zeros: bool) -> Found:
    seams = survey.blocks.each(partial(_longest, of_zeros), WIDEST_GAP)
    return min(seams, key=lambda seam: (not seam.cells, seam.first))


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
        straight = max(min(_STRAIGHT, values.shape[1] * 3 // 4), _SHORTEST)
        sampled = _gaps(values[:, ::_STRIDE], valid[:, ::_STRIDE], of_zeros)
        if np.count_nonzero(sampled) < straight // _STRIDE:
            continue
        gaps = np.pad(_gaps(values, valid, of_zeros), 1)
        for drift, needed in ((0, straight), (1, _SLANTED), (-1, _SLANTED)):
            length, start = _longest_line(gaps, drift)
            if length >= needed:
                row, column = np.subtract(divmod(start, gaps.shape[1]), 1)[
                    :: -1 if is_turned else 1
                ]
                return Found(length, (block.outer.top + int(row), block.outer.left + int(column)))
    return Found()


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
