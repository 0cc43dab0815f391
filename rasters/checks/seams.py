"""The seams of a mosaic: long, straight and narrow gaps, of NoData or of zeros."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.findings import Cure, Kind
from ...core.options import Voids
from ...core.terrain.gaps import WIDEST_GAP, narrow_gaps
from .survey import Block, FoundCells, Survey, dilate

_SHORTEST, _SHORTEST_SLANTED, _LONG = 10, 96, 500
_SAMPLES = 8  # along the shortest seam
_CLEAR_OF_ZERO = 5  # In lower ground a line of zeros may be a ditch.


def check_seams(survey: Survey, are_bridged: bool) -> bool:
    """Report seams, or make NoData of those of zeros if they are bridged. Returns if any is of zeros."""
    has_gaps = survey.tally.missing >= _SHORTEST and not are_bridged
    has_zeros = survey.tally.zeros >= _SHORTEST
    if not (has_gaps or has_zeros):
        return False
    seams = survey.blocks.each(partial(_seams_in, has_gaps, has_zeros), WIDEST_GAP)
    gap, seam = map(FoundCells.total, zip(*seams))
    _report(survey, gap, of_zeros=False)
    if not seam.cells:
        return False
    if are_bridged:
        survey.remove(_zeros_in_seams, 2 * WIDEST_GAP)
        survey.log.info(survey.finding(Kind.SEAM_BRIDGED, seam))
    else:
        _report(survey, seam, of_zeros=True)
    return True


def _report(survey: Survey, seam: FoundCells, of_zeros: bool) -> None:
    """Warn of a long seam. One that is short for the size of the raster is only logged."""
    is_long = seam.cells >= min(min(survey.blocks.shape) / 4, _LONG)
    if seam.cells:
        say = survey.log.warn if is_long else survey.log.info
        say(survey.finding(Kind.SEAM, seam, Cure("voids", Voids.BRIDGE), of_zeros=of_zeros))


def _seams_in(has_gaps: bool, has_zeros: bool, block: Block) -> tuple[FoundCells, FoundCells]:
    of_nodata = _longest(False, block) if has_gaps and not block.valid.all() else FoundCells()
    return of_nodata, _longest(True, block) if has_zeros else FoundCells()


def _gaps(values: Array, valid: Array, of_zeros: bool) -> Array:
    if not of_zeros:
        return narrow_gaps(valid)
    is_clear = (values >= _CLEAR_OF_ZERO) | (values <= -_CLEAR_OF_ZERO)
    return narrow_gaps(valid & is_clear) & valid & (values == 0)


def _longest(of_zeros: bool, block: Block) -> FoundCells:
    """Return a seam's length and its start."""
    for is_turned in (False, True):
        values, valid = (each.T if is_turned else each for each in (block.values, block.valid))
        straight = _shortest_seam(values.shape[1])
        if not _may_have_seam(values, valid, of_zeros, straight):
            continue
        gaps = np.pad(_gaps(values, valid, of_zeros), 1)
        slanted = max(straight, _SHORTEST_SLANTED)
        for drift, needed in ((0, straight), (1, slanted), (-1, slanted)):
            length, start = _longest_line(gaps, drift)
            if length >= needed:
                place = np.subtract(divmod(start, gaps.shape[1]), 1)
                row, column = place[::-1] if is_turned else place
                own = min(length, block.box.shape[0 if is_turned else 1])
                return FoundCells(own, (block.outer.top + int(row), block.outer.left + int(column)))
    return FoundCells()


def _may_have_seam(values: Array, valid: Array, of_zeros: bool, length: int) -> bool:
    """Look in a few columns for gaps that follow one another, drifting by up to a row in four."""
    stride = max(length // _SAMPLES, 1)
    values, valid = values[:, ::stride], valid[:, ::stride].copy()
    found = _gaps(values.copy() if of_zeros else values, valid, of_zeros)
    rows, columns = np.divmod(np.flatnonzero(found), found.shape[1])
    gaps = heads = np.sort(columns * 2 * len(valid) + rows)
    for _ in range(_SAMPLES - 1):
        if not heads.size:
            return False
        wanted, slack = gaps - 2 * len(valid), stride // 4 + 1
        first, last = np.searchsorted(heads, [wanted - slack, wanted + slack + 1])
        heads = gaps[first < last]
    return bool(heads.size)


def _shortest_seam(side: int) -> int:
    """Return the least length of a seam. A larger block may hold longer inlets and canals."""
    return max(min(max(side // 3, 24), 256, side * 3 // 4), _SHORTEST)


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
    """Mask the zeros of seams, also where two cross and so have no ground on either side."""
    values, valid = block.values, block.valid
    gaps = _gaps(values, valid, True) | _gaps(values.T, valid.T, True).T
    for _ in range(WIDEST_GAP):
        gaps = dilate(gaps) & (values == 0)
    return gaps
