"""Time the map tool on a real canvas: its preparation, each move of the pointer, and three clicks."""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import landscapes
from measure import memory, reset_peak_memory, table

SCRIPTS = Path(__file__).parents[1] / "scripts"
SCREEN = 1920, 1080
MOVES = 300
CLICKED_SHARES = 0.01, 0.1, 0.9  # of the largest river


def longest_stall(user):
    """Return how long the work takes, and the longest that a timer of 10 ms is kept waiting."""
    from qgis.PyQt.QtCore import QTimer

    ticks = [time.perf_counter()]
    timer = QTimer(interval=10, timeout=lambda: ticks.append(time.perf_counter()))
    timer.start()
    user.wait()
    timer.stop()
    return f"{time.perf_counter() - ticks[0]:.1f} s ({1000 * np.diff(ticks).max(initial=0):.0f} ms)"


def click(user, place):
    """Return the share of the DEM that drains there, and the seconds until it is kept, and judged."""
    from qgis.core import QgsRectangle

    from window import wait_until

    session, (x, y) = user.tool.session, place
    half = 200 * session.layer.rasterUnitsPerPixelX()  # Zoomed out, a click would miss its cell.
    user.look_at(session.layer, extent=QgsRectangle(x - half, y - half, x + half, y + half))
    start = time.perf_counter()
    before = session.layers.ids("catchments")
    user.click(*place)
    wait_until(lambda: session.layers.ids("catchments") != before)
    kept = time.perf_counter() - start
    user.wait()
    share = session.last_kept[0].row["cells"] / session.dem.solver.grid.size
    return f"{share:.1%}: {kept:.1f} s, {time.perf_counter() - start:.1f} s"


def moves(user, places):
    """From the mouse event to the painted canvas, in ms. The first move on a view is given apart."""
    from qgis.PyQt.QtTest import QTest

    from window import wait_until

    wait_until(lambda: QTest.qWait(300) or not user.canvas.isDrawing())
    times = []
    for place in places:
        start = time.perf_counter()
        user.hover(*place)
        user.canvas.viewport().repaint()
        times.append(1000 * (time.perf_counter() - start))
    return f"{np.median(times[1:]):.0f}, {max(times[1:]):.0f}; {times[0]:.0f}"


def measure(user, path):
    from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsRasterLayer

    user.iface.active = layer = QgsProject.instance().addMapLayer(QgsRasterLayer(path, "dem"))
    reset_peak_memory()
    before = memory("VmRSS")
    user.press_the_button()
    row = [Path(path).stem, longest_stall(user)]
    dem, rng = user.tool.session.dem, np.random.default_rng(1)
    drained = dem.catchments.checks.rivers.drained
    # Half are anywhere, and half on the largest rivers, which have the most to shade.
    largest = np.flatnonzero(drained >= drained.max() / 20)
    cells = np.append(
        rng.choice(largest, MOVES // 2), rng.choice(np.flatnonzero(drained), MOVES // 2)
    )
    places = list(zip(*dem.solver.layout.centres(cells)))
    shares = (abs(drained - share * drained.max()).argmin() for share in CLICKED_SHARES)
    clicks = list(zip(*dem.solver.layout.centres(np.fromiter(shares, int))))
    del dem, drained
    for crs in (layer.crs(), QgsCoordinateReferenceSystem("EPSG:3857")):
        user.look_at(layer, crs)
        row.append(moves(user, places))
    for place in clicks:
        row.append(click(user, place))
    sizes = [memory("VmRSS"), memory("VmHWM")]
    user.press_the_button()
    cells = layer.width() * layer.height()
    row.append(", ".join(f"{(each - before) / cells:.0f}" for each in (*sizes, memory("VmRSS"))))
    QgsProject.instance().clear()
    return row


def mirrored_copy(path, folder, side):
    """A dataset that is still open when QGIS exits crashes Python, so it lives only here."""
    from osgeo import gdal

    from headless import write_dem

    source = gdal.Open(path)
    cell = source.GetGeoTransform()[1] * (111_000 if source.GetSpatialRef().IsGeographic() else 1)
    z = landscapes.mirrored(source.ReadAsArray(), side)
    return write_dem(f"{folder}/{Path(path).stem}.tif", z, cell)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "dems", nargs="*", help="DEM files, which are mirrored or cropped to the side"
    )
    parser.add_argument("--side", type=int, default=4096)
    arguments = parser.parse_args()
    sys.path.append(str(SCRIPTS))
    from qgis.PyQt import sip

    from headless import qgis_with_plugin, write_dem
    from window import User, Window

    with qgis_with_plugin(), tempfile.TemporaryDirectory() as folder:
        window = Window()
        window.resize(*SCREEN)
        from priority_flood.core.basics.settings import Settings
        from priority_flood.gui.launcher import Launcher

        plugin = SimpleNamespace(launcher=Launcher(window, Settings.load))
        paths = [
            write_dem(f"{folder}/{n}.tif", landscapes.GENERATED[n](arguments.side))
            for n in ("rough", "smooth")
        ]
        paths += [mirrored_copy(path, folder, arguments.side) for path in arguments.dems]
        rows = [measure(User(window, plugin), path) for path in paths]
        heads = (
            "Preparing (longest stall)",
            "A move, ms: median, worst; first",
            "In another CRS",
            *["A click: kept, judged"] * len(CLICKED_SHARES),
        )
        table(["", *heads, "Bytes a cell: open, peak, closed"], rows)
        plugin.launcher.remove()
        sip.delete(window)


if __name__ == "__main__":
    main()
