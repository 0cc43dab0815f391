"""Writing inputs, running algorithms in QGIS, and reading their outputs with plain GDAL."""

import itertools
import logging
import os
import shutil
import subprocess
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pytest
from osgeo import gdal, gdal_array, osr
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

from priority_flood import core, rasters
from reference import ESRI, STEPS
from terrains import shifted

UTM = (500_000, 10, 0, 5_000_000, 0, -10)
TEXAS = (3_100_000, 10, 0, 10_070_000, 0, -10)  # Austin, in the feet of EPSG:2277
AS_IT_IS = {"VOIDS": 0, "BORDER": 0, "FIND_SEA": False}  # Nothing is cured.
REFUSED = (QgsProcessingException, core.PriorityFloodError)


def write(
    path,
    z,
    transform=UTM,
    crs="EPSG:32633",
    nodata=None,
    scale=None,
    offset=0,
    unit=None,
    **options,
):
    bands = z if z.ndim == 3 else z[np.newaxis]
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(z.dtype.type)
    dataset = gdal.GetDriverByName("MEM").Create("", z.shape[-1], z.shape[-2], len(bands), kind)
    if transform:
        dataset.SetGeoTransform(transform)
    if crs:
        reference = osr.SpatialReference()
        reference.SetFromUserInput(crs)
        dataset.SetSpatialRef(reference)
    for number, values in enumerate(bands, 1):
        band = dataset.GetRasterBand(number)
        band.WriteArray(np.ascontiguousarray(values))
        if nodata is not None:
            band.SetNoDataValue(nodata)
        if scale:
            band.SetScale(scale)
            band.SetOffset(offset)
        if unit:
            band.SetUnitType(unit)
    driver = gdal.GetDriverByName(options.pop("driver", "GTiff"))
    driver.CreateCopy(str(path), dataset, options=[f"{k}={v}" for k, v in options.items()])
    return str(path)


def read(path):
    """Return physical values, masked where GDAL sees NoData, in the file's own row order."""
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    values = band.ReadAsArray()
    mask = (band.GetMaskBand().ReadAsArray() == 0) | np.isnan(values)
    if (band.GetScale() or 1, band.GetOffset() or 0) != (1, 0):
        values = values.astype(float) * band.GetScale() + (band.GetOffset() or 0)
    return np.ma.masked_array(values, mask)


def assert_same(found, expected):
    np.testing.assert_array_equal(np.ma.getmaskarray(found), np.ma.getmaskarray(expected))
    np.testing.assert_array_equal(np.ma.compressed(found), np.ma.compressed(expected))


def inner_cells(surface):
    valid = ~np.ma.getmaskarray(surface)
    return valid & np.all([shifted(valid, step, False) for step in STEPS], axis=0)


def assert_drains(surface):
    heights = surface.filled(0)
    lower = np.any([shifted(heights, step, 0) < heights for step in STEPS], axis=0)
    assert lower[inner_cells(surface)].all()


def ends_and_summits(codes, z):
    """Follow ESRI codes by doubling. Returns each path's last cell and highest elevation."""
    ahead = np.arange(codes.size).reshape(codes.shape)
    inner, valid = inner_cells(codes), ~np.ma.getmaskarray(codes)
    for step, code in ESRI.items():
        ahead[shifted(valid, step, False) & valid & (codes.data == code)] += (
            step[0] * codes.shape[1] + step[1]
        )
    ahead, summit = ahead.ravel(), z.filled(0).ravel()
    for _ in range(codes.size.bit_length()):
        summit, further = np.maximum(summit, summit[ahead]), ahead[ahead]
        if (further == ahead).all():
            break
        ahead = further
    assert not inner.ravel()[ahead].any(), "some paths never reach an outlet"
    return ahead, summit.reshape(codes.shape)


def vector(kind, *shapes, crs="EPSG:32633", fields="", values=()):
    layer = QgsVectorLayer(f"{kind}?crs={crs}{fields}", "shapes", "memory")
    for shape, attributes in itertools.zip_longest(shapes, values, fillvalue=()):
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(shape))
        if attributes:
            feature.setAttributes(list(attributes))
        layer.dataProvider().addFeature(feature)
    layer.updateExtents()
    return layer


def saved(layer, path):
    import processing

    return processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": str(path)})["OUTPUT"]


def centre(row, column):
    return f"{UTM[0] + 10 * column + 5} {UTM[3] - 10 * row - 5}"


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings, self.steps = [], [], []
        self.progressChanged.connect(self.steps.append)

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)


def during_the_work(action):
    log, waiting = Log(), [action]
    log.progressChanged.connect(lambda done: done > 50 and waiting and waiting.pop()())
    return log


@dataclass
class Result:
    values: dict
    log: Log

    def __getitem__(self, name):
        return self.values[name]

    def raster(self, name="OUTPUT"):
        return read(self.values[name])

    def features(self, name):
        layer = self.values[name]
        return list((QgsVectorLayer(layer) if isinstance(layer, str) else layer).getFeatures())

    @property
    def warnings(self):
        return "\n".join(self.log.warnings)


class Runner:
    def __init__(self, folder):
        self._names = (str(folder / f"out{number}.tif") for number in itertools.count())

    def __call__(self, algorithm, source, log=None, **parameters):
        """An output set to True goes to a new GeoTIFF."""
        parameters = {"INPUT": source, "OUTPUT": True, **parameters}
        described = QgsApplication.processingRegistry().algorithmById(f"priorityflood:{algorithm}")
        for name in (each.name() for each in described.destinationParameterDefinitions()):
            if parameters.get(name) is True:
                parameters[name] = next(self._names)
        log = log or Log()
        return Result(self.perform(algorithm, parameters, log), log)

    def perform(self, algorithm, parameters, log):
        import processing

        return processing.run(f"priorityflood:{algorithm}", parameters, feedback=log)


class ScriptRunner(Runner):
    def perform(self, algorithm, parameters, log):
        def hear(record):
            (log.warnings if record.levelno > logging.INFO else log.lines).append(
                record.getMessage()
            )

        name = next(each for each in rasters.__all__ if each.replace("_", "").startswith(algorithm))
        options = {key.lower(): value for key, value in parameters.items()}
        files, logger = (
            (options.pop("input"), options.pop("output")),
            logging.getLogger("priority_flood"),
        )
        level = logger.level
        logger.setLevel(logging.INFO)
        logger.addFilter(hear)
        try:
            progress = lambda done: log.setProgress(100 * done)  # noqa: E731
            return {**parameters, **getattr(rasters, name)(*files, progress=progress, **options)}
        finally:
            logger.removeFilter(hear)
            logger.setLevel(level)


def program(name, *arguments, cwd):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    subprocess.run([name, *arguments], cwd=cwd, check=True, capture_output=True)


def contents(folder):
    """QGIS saves statistics whenever it closes a layer, so those are left out."""
    files = (file for file in folder.iterdir() if file.suffix != ".xml")
    return {file.name: file.is_file() and file.read_bytes() for file in files}


def open_files():
    """The paths of the files that this process has open."""
    paths = set()
    for descriptor in os.listdir("/proc/self/fd"):
        with suppress(FileNotFoundError):  # It has been closed since.
            paths.add(os.readlink(f"/proc/self/fd/{descriptor}"))
    return paths


def assert_refused_before_the_work(run, message, *arguments, **parameters):
    log = Log()
    with pytest.raises(REFUSED, match=message):
        run(*arguments, log=log, **parameters)
    assert max(log.steps, default=0) <= 15
