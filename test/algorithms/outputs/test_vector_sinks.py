"""Success means that the features are there."""

from pathlib import Path

import pytest
from osgeo import gdal
from qgis.core import QgsApplication, QgsVectorLayer

from files import REFUSED, Log, vector
from priority_flood import core
from terrains import hills

Z = (hills((30, 40)) * 100).astype("f4")


def count_in(path):
    if path.endswith(".sql"):  # GDAL only writes it.
        return Path(path).read_text().count("INSERT INTO")
    dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
    return sum(dataset.GetLayer(n).GetFeatureCount() for n in range(dataset.GetLayerCount()))


@pytest.mark.parametrize("output", ["OUTPUT", "SPILL_POINTS"])
def test_every_ending_on_offer_holds_the_features_or_is_refused_early(door, dem, tmp_path, output):
    provider = QgsApplication.processingRegistry().providerById("priorityflood")
    named = ["json", "geojsonl", "geojsons", "txt", "mif"]
    source, written = dem(Z), set()
    for ending in dict.fromkeys([*provider.supportedOutputVectorLayerExtensions(), *named]):
        (folder := tmp_path / ending).mkdir()
        log, outputs = (
            Log(),
            {"OUTPUT": str(tmp_path / "ponds.gpkg"), output: str(folder / f"out.{ending}")},
        )
        try:
            result = door("depressions", source, log, **outputs)
        except REFUSED as error:
            assert str(error).startswith("Cannot write"), str(error)
            assert max(log.steps, default=0) == 0, str(error)
            assert not list(folder.iterdir())
        else:
            assert result[output] == outputs[output]
            extra = count_in(result[output]) - core.depressions(Z).cells.size
            assert extra >= 0 if ending in ("gxt", "txt") else extra == 0, (
                ending
            )  # Those split parts.
            written.add(ending)
    assert written >= {"gpkg", "shp", "geojson", "json", "geojsonl", "fgb", "gml", "sqlite"}


@pytest.mark.parametrize(
    "output", ["ogr:dbname='{}' table=\"cells\" (geom)", "{}|layername=cells", "{}"]
)
def test_features_whose_fid_repeats_are_all_written(run, tmp_path, output):
    squares = [f"Polygon (({x} 0, {x + 1} 0, {x + 1} 1, {x} 1, {x} 0))" for x in range(3)]
    fields = "&field=fid:integer&field=z:double"
    layer = vector("Polygon", *squares, fields=fields, values=[[7, 1], [7, 2], [8, 3]])
    result = run("fillpolygons", layer, FIELD="z", OUTPUT=output.format(tmp_path / "work.gpkg"))
    assert [(each["fid_2"], each["z"]) for each in result.features("OUTPUT")] == [
        (7, 1),
        (7, 2),
        (8, 3),
    ]
    assert QgsVectorLayer(result["OUTPUT"]).isValid()
    assert "go in fid_2" in "".join(result.log.lines) and not result.warnings
