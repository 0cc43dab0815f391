"""Each tool's way from an array in memory to each result. Peers run as they ship.

A tool is a function of the DEM that does any untimed wrapping, and returns the call to be timed.
"""

import numpy as np

PEER_NODATA = -32768


def _richdem_array(z):
    import richdem

    z = np.nan_to_num(z, nan=PEER_NODATA)
    return richdem.rdarray(z, no_data=PEER_NODATA, geotransform=[0, 1, 0, 0, 0, -1])


def richdem_fill(z):
    import richdem

    dem = _richdem_array(z)
    return lambda: richdem.FillDepressions(dem)


def richdem_epsilon(z):
    import richdem

    dem = _richdem_array(z.astype(np.float32))  # It has no epsilon fill for integers.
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


PEERS = {
    "fill": {"RichDEM": richdem_fill, "TopoToolbox": topotoolbox_fill},
    "epsilon": {"RichDEM": richdem_epsilon},
    "directions": {"pyflwdir": pyflwdir_directions},
    "labels": {"pyflwdir": pyflwdir_directions},
}


def ours(job, z, **options):
    from priority_flood import core

    function = {
        "fill": core.fill,
        "epsilon": core.epsilon_fill,
        "directions": core.flow_directions,
        "labels": core.watershed_labels,
    }[job]
    return lambda: function(z, **options)
