"""Freeman's (1991) and Tarboton's (1997) rules, one cell at a time. Heights are a dict of the land's cells."""

import math
from functools import cache

from reference import STEP_OF, STEPS


def ground_round(cell, filled, connectivity):
    """The height at each step. Off the land, the ground goes on as it comes from inland."""

    def at(down, right):
        if (other := (cell[0] + down, cell[1] + right)) in filled:
            return filled[other]
        if down and right:
            off = [
                s for s in ((down, 0), (0, right)) if (cell[0] + s[0], cell[1] + s[1]) not in filled
            ]
            if any(at(*step) >= filled[cell] for step in off):
                return filled[
                    cell
                ]  # The ground does not fall towards the edge, so no water leaves.
            return at(down, 0) + at(0, right) - filled[cell]  # on the plane through those three
        return 2 * filled[cell] - filled.get((cell[0] - down, cell[1] - right), filled[cell])

    return {step: at(*step) for step in STEPS if connectivity == 8 or 0 in step}


def slopes_round(cell, filled, connectivity, width, height):
    return {
        step: (filled[cell] - ground) / math.hypot(step[0] * height, step[1] * width)
        for step, ground in ground_round(cell, filled, connectivity).items()
    }


def by_steepest_step(cell, filled, connectivity, width, height):
    """All goes off the land where that is the steepest way down. Elsewhere there are no shares."""
    slopes = slopes_round(cell, filled, connectivity, width, height)
    inland = [s for step, s in slopes.items() if (cell[0] + step[0], cell[1] + step[1]) in filled]
    steepest = max(slopes, key=slopes.get)
    return {steepest: 1.0} if slopes[steepest] > max([0, *inland]) else {}


def by_slope(cell, filled, connectivity, width, height, exponent):
    slopes = slopes_round(cell, filled, connectivity, width, height)
    weights = {step: slope**exponent for step, slope in slopes.items() if slope > 0}
    return {step: weight / sum(weights.values()) for step, weight in weights.items()}


def steepest_facet(cell, filled, connectivity, width, height):
    """Return the steepest slope, and its shares. There are none if it runs along a side on land."""
    slopes = slopes_round(cell, filled, connectivity, width, height)
    ground = {(0, 0): filled[cell], **ground_round(cell, filled, connectivity)}
    along_a_side = by_steepest_step(cell, filled, connectivity, width, height)
    found = [(max(0, *slopes.values()), -1, along_a_side)]
    for first in (step for step in slopes if 0 in step):
        along, across = (height, width) if first[0] else (width, height)
        for turn in (1, -1):
            aside = turn * first[1], turn * first[0]
            second = (first[0] + aside[0], first[1] + aside[1]) if connectivity == 8 else aside
            sideways = (ground[first if connectivity == 8 else (0, 0)] - ground[second]) / across
            angle = math.atan2(sideways, slopes[first])
            widest = math.atan2(across, along) if connectivity == 8 else math.pi / 2
            if 0 < angle < widest:
                shares = {first: 1 - angle / widest, second: angle / widest}
                bearing = math.atan2(-first[0] - second[0], first[1] + second[1]) % math.tau
                found.append((math.hypot(slopes[first], sideways), bearing, shares))
    steepest, _, shares = min(found, key=lambda each: (-each[0], each[1]))
    return steepest, shares


def summed(shares, codes, amounts):
    """Return what passes each cell, and the cells and shares by which it leaves or ends in a sink.

    A cell without shares follows its ESRI code, and a kept sink sends nothing.
    """
    donors, ends = {cell: [] for cell in amounts}, []
    for cell in amounts:
        own = (shares[cell] or {STEP_OF[codes[cell]]: 1.0}) if codes[cell] else {}
        for (down, right), share in own.items():
            donors.get((cell[0] + down, cell[1] + right), ends).append((cell, share))
        ends += [] if own else [(cell, 1.0)]

    @cache
    def total(cell):
        return amounts[cell] + sum(share * total(donor) for donor, share in donors[cell])

    return {cell: total(cell) for cell in amounts}, ends
