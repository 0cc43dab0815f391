"""Freeman's (1991) and Tarboton's (1997) rules, one cell at a time. Heights are a dict of the land's cells."""

import math
from functools import cache

from reference import STEP_OF, STEPS


def slopes_round(cell, filled, connectivity, width, height):
    steps = [step for step in STEPS if connectivity == 8 or 0 in step]
    around = {step: (cell[0] + step[0], cell[1] + step[1]) for step in steps}
    return {
        step: (filled[cell] - filled[other]) / math.hypot(step[0] * height, step[1] * width)
        for step, other in around.items()
        if other in filled
    }


def by_slope(cell, filled, connectivity, width, height, exponent):
    slopes = slopes_round(cell, filled, connectivity, width, height)
    weights = {step: slope**exponent for step, slope in slopes.items() if slope > 0}
    return {step: weight / sum(weights.values()) for step, weight in weights.items()}


def steepest_facet(cell, filled, connectivity, width, height):
    """Return the steepest slope, and its shares. There are none if it runs along a side."""
    slopes = slopes_round(cell, filled, connectivity, width, height)
    found = [(slope, -1, {}) for slope in (0, *slopes.values())]
    for first in (step for step in slopes if 0 in step):
        along, across = (height, width) if first[0] else (width, height)
        for turn in (1, -1):
            aside = turn * first[1], turn * first[0]
            second = (first[0] + aside[0], first[1] + aside[1]) if connectivity == 8 else aside
            if second not in slopes:
                continue
            start = (cell[0] + first[0], cell[1] + first[1]) if connectivity == 8 else cell
            sideways = (filled[start] - filled[cell[0] + second[0], cell[1] + second[1]]) / across
            angle = math.atan2(sideways, slopes[first])
            widest = math.atan2(across, along) if connectivity == 8 else math.pi / 2
            if 0 < angle < widest:
                shares = {first: 1 - angle / widest, second: angle / widest}
                bearing = math.atan2(-first[0] - second[0], first[1] + second[1]) % math.tau
                found.append((math.hypot(slopes[first], sideways), bearing, shares))
    steepest, _, shares = min(found, key=lambda each: (-each[0], each[1]))
    return steepest, shares


def summed(shares, codes, amounts):
    """A cell without shares follows its ESRI code, and a kept sink sends nothing."""
    donors = {cell: [] for cell in amounts}
    for cell in amounts:
        own = (shares[cell] or {STEP_OF[codes[cell]]: 1.0}) if codes[cell] else {}
        for (down, right), share in own.items():
            donors.get((cell[0] + down, cell[1] + right), []).append((cell, share))

    @cache
    def total(cell):
        return amounts[cell] + sum(share * total(donor) for donor, share in donors[cell])

    return {cell: total(cell) for cell in amounts}
