"""Each tool's way from an array in memory to each result. Peers run as they ship.

A tool is a function of the DEM that does any untimed wrapping, and returns the call to be timed.
"""

import resource
from functools import partial

import numpy as np

PEER_NODATA = -32768
STREAM_CELLS = 1000
RAIN = 0.05


def richdem_array(z):
    import richdem

    z = np.nan_to_num(z, nan=PEER_NODATA)
    return richdem.rdarray(z, no_data=PEER_NODATA, geotransform=[0, 1, 0, 0, 0, -1])


def richdem_fill(z):
    import richdem

    dem = richdem_array(z)
    return lambda: richdem.FillDepressions(dem)


def richdem_epsilon(z):
    import richdem

    dem = richdem_array(z.astype(np.float32))  # It has no epsilon fill for integers.
    return lambda: richdem.FillDepressions(dem, epsilon=True)


def topotoolbox_fill(z):
    import topotoolbox

    dem = topotoolbox.GridObject()
    dem.z, dem.cellsize = z.astype(np.float32), 1.0
    return lambda: dem.fillsinks().z


def pyflwdir_directions(z):
    from pyflwdir.dem import fill_depressions

    dem = np.nan_to_num(z, nan=PEER_NODATA)
    return lambda: fill_depressions(dem, nodata=PEER_NODATA)[1]


def richdem_steepest(z):
    import richdem

    dem = richdem_array(z.astype(np.float32))

    def call():
        filled = richdem.FillDepressions(dem)
        return richdem.FlowProportions(richdem.ResolveFlats(filled), method="D8")[:, :, 0]

    return call


def pyflwdir_accumulation(z):
    import pyflwdir

    codes = _directions(z)
    codes[codes == 255] = 247
    return lambda: pyflwdir.from_array(codes, "d8", check_ftype=False).upstream_area().clip(0)


def pyflwdir_streams(z):
    import pyflwdir

    dem = np.nan_to_num(z, nan=PEER_NODATA)

    def call():
        flow = pyflwdir.from_dem(dem, nodata=PEER_NODATA)
        is_stream = flow.upstream_area() >= STREAM_CELLS
        orders = flow.stream_order(mask=is_stream)
        flow.streams(mask=is_stream, strord=orders)
        return orders

    return call


def richdem_ponding(z, rain=RAIN):
    import richdem

    # It recurses down the hierarchy, and on real LiDAR overflows the usual stack.
    resource.setrlimit(resource.RLIMIT_STACK, (resource.getrlimit(resource.RLIMIT_STACK)[1],) * 2)
    dem = richdem_array(z.astype(np.float64))

    def call():
        labels = richdem.get_new_depression_hierarchy_labels(dem.shape)
        hierarchy, directions = richdem.get_depression_hierarchy(dem, labels)
        water = richdem_array(np.full(z.shape, rain))
        richdem.fill_spill_merge(dem, labels, directions, hierarchy, water)
        return water

    return call


def richdem_upslope(z, **method):
    import richdem

    dem = richdem_array(z.astype(np.float32))
    return lambda: richdem.FlowAccumulation(richdem.FillDepressions(dem, epsilon=True), **method)


def pyflwdir_hand(z):
    import pyflwdir

    dem = np.nan_to_num(z, nan=PEER_NODATA)

    def call():
        flow = pyflwdir.from_dem(dem, nodata=PEER_NODATA)
        return flow.hand(flow.upstream_area() >= STREAM_CELLS, dem)

    return call


def _directions(z):
    from priority_flood import core

    return core.flow_directions(z, method="steepest", engine="numpy")


PEERS = {
    "fill": {"RichDEM": richdem_fill, "TopoToolbox": topotoolbox_fill},
    "epsilon": {"RichDEM": richdem_epsilon},
    "directions": {"pyflwdir": pyflwdir_directions},
    "ground": {"pyflwdir": pyflwdir_directions},
    "labels": {"pyflwdir": pyflwdir_directions},
    "steepest": {"RichDEM": richdem_steepest},
    "accumulation": {"pyflwdir": pyflwdir_accumulation},
    "streams": {"pyflwdir": pyflwdir_streams},
    "ponding": {"RichDEM": richdem_ponding},
    "mfd": {"RichDEM": partial(richdem_upslope, method="Freeman", exponent=1.1)},
    "dinf": {"RichDEM": partial(richdem_upslope, method="Dinf")},
    "hand": {"pyflwdir": pyflwdir_hand},
}


def ours(job, z, **options):
    from priority_flood import core

    if job == "accumulation":
        z = _directions(z)
    function = {
        "fill": core.fill,
        "epsilon": core.epsilon_fill,
        "directions": core.flow_directions,
        "labels": core.watershed_labels,
        "steepest": partial(core.flow_directions, method="steepest"),
        "ground": partial(core.flow_directions, method="ground"),
        "accumulation": core.flow_accumulation,
        "carve": core.carve,
        "ponding": partial(core.ponding, rain=RAIN),
        "rain_to_flood": core.rain_to_flood,
        "mfd": core.upslope_area,
        "dinf": partial(core.upslope_area, spread="dinf"),
        "wetness": core.wetness_index,
        "hand": partial(core.height_above_drainage, threshold=STREAM_CELLS),
        "streams": lambda z, **options: core.streams(z, STREAM_CELLS, **options).subcatchments,
    }[job]
    return lambda: function(z, **options)
