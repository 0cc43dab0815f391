"""Compare upslope areas with RichDEM's and Whitebox's on a surface without flats, and with the truth on a cone."""

import json
import tempfile
from pathlib import Path

import numpy as np

import landscapes
import tools
from measure import load_plugin, table
from roads import write_plainly

load_plugin()
from priority_flood import core  # noqa: E402


def with_shares_exchanged(z):
    """On a plane that dips 10° north of east, RichDEM sends 78% north-east and 22% east."""
    import richdem

    shares = richdem.FlowProportions(tools.richdem_array(z), method="Dinf")
    directions = np.asarray(shares)[:, :, 1:]
    is_shared = (directions > 0) & ((directions > 0).sum(axis=2, keepdims=True) == 2)
    directions[is_shared] = 1 - directions[is_shared]
    return richdem.FlowAccumFromProps(shares)


def whitebox_dinf(z):
    import whitebox_workflows

    with tempfile.TemporaryDirectory() as folder:
        files = {name: str(Path(folder, f"{name}.tif")) for name in ("input", "output")}
        write_plainly(files["input"], z, (1, 1))
        request = json.dumps({**files, "out_type": "cells"})
        whitebox_workflows.run_tool_json("dinf_flow_accum", request)
        return landscapes.real(files["output"])[0]


def beside_peers():
    """RichDEM's edge cells send nothing on, so beside it they are kept sinks."""
    rows = np.indices((600, 600))[0]
    z = core.epsilon_fill(
        landscapes.GENERATED["smooth"](600) - 0.01 * rows, min_slope=0.5, precision="float32"
    )
    edge = np.pad(np.zeros(np.subtract(z.shape, 2), bool), 1, constant_values=True)
    for name, spread, sinks, theirs in (
        ("RichDEM, multiple directions", "mfd", edge, tools.PEERS["mfd"]["RichDEM"](z)()),
        ("RichDEM, D-infinity", "dinf", edge, tools.PEERS["dinf"]["RichDEM"](z)()),
        ("The same, its two shares exchanged", "dinf", edge, with_shares_exchanged(z)),
        ("Whitebox, D-infinity", "dinf", None, whitebox_dinf(z)),
    ):
        errors = abs(core.upslope_area(z, spread, sinks=sinks) / np.asarray(theirs) - 1)
        yield (
            name,
            f"{np.median(errors):.1e}",
            f"{np.mean(errors < 1e-4):.3%}",
            f"{errors.max():.1e}",
        )


def on_a_cone():
    radius = np.hypot(*(np.indices((401, 401)) - 200))
    ring = (radius > 30) & (radius < 180)
    for spread in ("mfd", "dinf", "d8"):
        ratios = core.upslope_area(-radius, spread)[ring] / (radius[ring] / 2)
        yield spread, *(f"{each:.2f}" for each in np.percentile(ratios, (5, 50, 95)))


def main():
    table(["Beside", "Median difference", "Cells within 0.01%", "Largest"], list(beside_peers()))
    table(["On a cone, over the true area", "5%", "Median", "95%"], list(on_a_cone()))


if __name__ == "__main__":
    main()
