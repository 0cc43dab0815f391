"""Compare our ponds with those of RichDEM's Fill-Spill-Merge, and find where the differences come from."""

import argparse
from pathlib import Path

import numpy as np

import landscapes
import tools
from measure import load_plugin, table

RAINS_MM = 10, 50, 200
AS_RICHDEM = "As shipped", "Its edge", "And the lowest neighbour", "And no ties"


def our_depths(z, rain):
    """Take on RichDEM's two rules, one after the other."""
    from priority_flood import core
    from priority_flood.core.drainage import Drainage
    from priority_flood.core.engine.planner import given
    from priority_flood.core.engine.run import Run
    from priority_flood.core.grid.raster import Raster
    from priority_flood.core.grid.spacing import Spacing
    from priority_flood.core.options import Options
    from priority_flood.core.ponds.wiring import PondNodes
    from priority_flood.core.solver import Solver

    edge = np.pad(np.zeros(np.subtract(z.shape, 2), bool), 1, constant_values=True)
    # Where all neighbours are equally far, the steepest is the lowest.
    solver = Solver(z.shape, Spacing(np.ones((1, 8)), np.ones(1)), Options(rain=rain), Run())
    terrain = Drainage(solver, given(Raster(z)), given(edge)).level_terrain
    by_lowest = solver.answer(PondNodes(solver, terrain).depth)[0].values
    return core.ponding(z, rain), core.ponding(z, rain, sinks=edge), by_lowest


def differences(z, rain):
    theirs = np.asarray(tools.richdem_ponding(z, rain)())
    return [
        f"{ours.sum() / theirs.sum() - 1:+.3%}, {abs(ours - theirs).sum() / 2 / theirs.sum():.3%}"
        for ours in our_depths(z, rain)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="+", help="whose NoData, if any, is whole rows")
    arguments = parser.parse_args()
    load_plugin()
    rows = []
    for path in arguments.dems:
        z = landscapes.real(path)[0]
        z = np.ascontiguousarray(z[~np.isnan(z).any(axis=1)])
        untied = z + np.random.default_rng(1).random(z.shape) * 1e-6
        for rain in RAINS_MM:
            figures = differences(z, rain / 1000) + differences(untied, rain / 1000)[-1:]
            rows.append([Path(path).stem, rain, *figures])
    table(["Our total, and the share that lies elsewhere", "mm", *AS_RICHDEM], rows)


if __name__ == "__main__":
    main()
