"""A spreadsheet shows the user's text as text, and numbers as numbers."""

import csv
import re
import zipfile

import pytest
from osgeo import ogr

from files import centre, vector
from terrains import hills

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1+1", "\t=1+1", "-2+3", "a;=1+1;", "a\n=1+1"]
HARMLESS = ["-5", "+1.5e-3", "-0,5", "a=b", "Aix-Sud", "1;-2"]
TEXTS = [*FORMULAS, "of:=1+1", *HARMLESS]


@pytest.fixture(params=["catchments", "fillpolygons"])
def written(request, run, dem, tmp_path):
    """Write the texts, in a field that they fill, with a formula for its name and a negative number."""
    fields = "&field=text:string(8)&field=z:double&field=twin:integer"
    values = [[text, -1.5, 1] for text in TEXTS]

    def write(ending, name):
        path, places = str(tmp_path / f"out.{ending}"), range(len(TEXTS))
        if request.param == "catchments":
            kind, shapes = "Point", [f"Point ({centre(n + 2, n + 2)})" for n in places]
        else:
            squares = [f"(({x} 0, {x + 1} 0, {x + 1} 1, {x} 1, {x} 0))" for x in places]
            kind, shapes = "Polygon", [f"Polygon {each}" for each in squares]
        layer = vector(kind, *shapes, fields=fields, values=values)
        layer.dataProvider().renameAttributes({0: name, 2: f"'{name}"})
        layer.updateFields()
        if request.param == "catchments":
            kept = layer.fields().names()
            run("catchments", dem(hills((30, 40))), POINTS=layer, KEEP_FIELDS=kept, SNAPPED=path)
        else:
            run("fillpolygons", layer, FIELD="z", OUTPUT=path)
        return path

    return write


def test_csv(written):
    with open(written("csv", "=2+2"), newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    texts = [row["'=2+2"] for row in rows]
    assert texts[: len(FORMULAS)] == [
        *("'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "' =1+1", "\t'=1+1", "'-2+3"),
        *("a;'=1+1;", "a\n'=1+1"),
    ]
    assert texts[len(FORMULAS) :] == ["of:=1+1", *HARMLESS]
    assert {(float(row["z"]), row["'=2+2_"]) for row in rows} == {(-1.5, "1")}


@pytest.mark.parametrize(("ending", "formula"), [("ods", "table:formula="), ("xlsx", "<f[ >]")])
def test_workbooks(written, monkeypatch, ending, formula):
    path = written(ending, "of:=2+2")
    with zipfile.ZipFile(path) as book:
        assert not any(re.search(formula, book.read(part).decode()) for part in book.namelist())
    monkeypatch.setenv(f"OGR_{ending.upper()}_HEADERS", "FORCE")
    dataset, mark = ogr.Open(path), "'" * (ending == "ods")
    rows = [(row[f"{mark}of:=2+2"], row["z"]) for row in dataset.GetLayer(0)]
    assert {("=1+1", -1.5), (f"{mark}of:=1+1", -1.5), ("-5", -1.5)} <= set(rows)
