"""Compare upslope areas with RichDEM's on a surface without flats, and with the truth on a cone."""

import numpy as np

import landscapes
import tools
from measure import load_plugin, table


def with_shares_exchanged(z):
    """On a plane that dips 10° north of east, RichDEM sends 78% north-east and 22% east."""
    import richdem

    shares = richdem.FlowProportions(tools.richdem_array(z), method="Dinf")
    slots = np.asarray(shares)[:, :, 1:]
    is_shared = (slots > 0) & ((slots > 0).sum(axis=2, keepdims=True) == 2)
    slots[is_shared] = 1 - slots[is_shared]
    return richdem.FlowAccumFromProps(shares)


def beside_richdem(core):
    """RichDEM's edge cells send nothing on, so here they are kept sinks."""
    rows = np.indices((600, 600))[0]
    z = core.epsilon_fill(
        landscapes.GENERATED["smooth"](600) - 0.01 * rows, min_slope=0.5, precision="float32"
    )
    edge = np.pad(np.zeros(np.subtract(z.shape, 2), bool), 1, constant_values=True)
    for name, spread, theirs in (
        ("Multiple directions", "mfd", tools.PEERS["mfd"]["RichDEM"](z)()),
        ("D-infinity", "dinf", tools.PEERS["dinf"]["RichDEM"](z)()),
        ("D-infinity, its two shares exchanged", "dinf", with_shares_exchanged(z)),
    ):
        errors = abs(core.upslope_area(z, spread, sinks=edge) / np.asarray(theirs) - 1)
        yield (
            name,
            f"{np.median(errors):.1e}",
            f"{np.mean(errors < 1e-4):.3%}",
            f"{errors.max():.1e}",
        )


def on_a_cone(core):
    radius = np.hypot(*(np.indices((401, 401)) - 200))
    ring = (radius > 30) & (radius < 180)
    for spread in ("mfd", "dinf", "d8"):
        ratios = core.upslope_area(-radius, spread)[ring] / (radius[ring] / 2)
        yield spread, *(f"{each:.2f}" for each in np.percentile(ratios, (5, 50, 95)))


def main():
    load_plugin()
    from priority_flood import core

    table(
        ["Beside RichDEM", "Median difference", "Cells within 0.01%", "Largest"],
        list(beside_richdem(core)),
    )
    table(["On a cone, over the true area", "5%", "Median", "95%"], list(on_a_cone(core)))


if __name__ == "__main__":
    main()
