"""Text grids as editors and spreadsheets save them give the clean file's result."""

import re
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal

from files import REFUSED, assert_same, read, write
from priority_flood import core, rasters
from priority_flood.core.basics.settings import Settings
from priority_flood.rasters.job import Job
from priority_flood.rasters.reading.source import Source
from priority_flood.rasters.reading.values import Log
from terrains import grid

Z = grid("1209 1209 1209 1209 / 1209 1201 1202.25 1205.5 / 1209 1209 1209 1209")
TRANSFORM = (500_000, 10, 0, 5_000_000, 0, -10)
HEADER = "ncols 4\nnrows 3\nxllcorner 500000\nyllcorner 4999970\ncellsize 10\nNODATA_value -9999\n"
BODY = "".join(" ".join(f"{z:g}" for z in row) + "\n" for row in Z)
ROWS = [(500_005 + 10 * c, 4_999_995 - 10 * r, float(z)) for (r, c), z in np.ndenumerate(Z)]
NUMBERED = [(*row, number) for number, row in enumerate(ROWS, 1)]


def table(form="{0},{1},{2:g}", header="x,y,z\n", rows=ROWS):
    return header + "".join(form.format(*row) + "\n" for row in rows)


CLEAN = {"asc": HEADER + BODY, "xyz": table("{0} {1} {2:g}", ""), "csv": table()}
ANY_FORMAT = {
    "as it is": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.strip().encode(),
    "empty rows": lambda text: text.replace("\n", "\n \n\n").encode(),
    "end-of-file mark": lambda text: f"{text}\x1a".encode(),
    "Windows-1252 title": lambda text: f"Höhenmodell, 2024 – Blatt 7\n\n{text}".encode("cp1252"),
    "code fence": lambda text: f"```\n{text}```\n".encode(),
    "quotes": lambda text: re.sub(r"([^\s,]+)", r'"\1"', text).encode(),
    "tabs": lambda text: re.sub("[ ,]", "\t", text).encode(),
    "semicolons": lambda text: (
        "sep=;\n" + re.sub("[ ,]", ";", text).replace("\n", ";\n") + ";;;\n"
    ).encode(),
    "commas": lambda text: re.sub("[ ,]", ", ", text).encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "upper case": lambda text: text.upper().encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode("cp1252"),
}
ONE_FORMAT = {
    "centres.asc": HEADER.replace("corner 500000", "center 500005").replace(
        "corner 4999970", "center 4999975"
    )
    + BODY,
    "one line.asc": HEADER + BODY.replace("\n", " "),
    "thousands.asc": HEADER + BODY.replace("12", "1,2"),
    "saved as.txt": HEADER + BODY,
    "reversed.csv": table("{2},{1},{0}", "Elevation (m),Northing,Easting\n"),
    "more columns.csv": table('7,"Hill, north",{0},{1},{2},3', "id,name,POINT_X,POINT_Y,z,class\n"),
    "index.csv": table("7,{0},{1},{2}", ",x,y,level\n"),
    "units.csv": table(header="Exported,2024-03-01,\nPlace,,Height\nx,y,z\nm,m,m\n"),
    "thousands.csv": table('"{0:,}","{1:,}","{2:,}"'),
    "points.csv": table("{0:,};{1:,};{2:,}", "").translate(str.maketrans(",.", ".,")),
    "spaces.csv": table("{0:,};{1:,};{2:,}", "").translate(str.maketrans(",.", "\u00a0,")),
    "exponents.xyz": table("  {0:.7E}  {1:.7E}  {2:.7E}", "# x y z\n"),
    "by column.xyz": table("{0} {1} {2}", "", sorted(ROWS, key=lambda row: (row[0], -row[1]))),
    "by height.csv": table(rows=sorted(ROWS, key=lambda row: -row[2])),
    "from R.xyz": table('"{3}" {0} {1} {2}', '"x" "y" "z"\n', NUMBERED),
    "unnamed in R.csv": table('"{3}",{0},{1},{2}', '"","V1","V2","V3"\n', NUMBERED),
    "numbered.csv": table("{3},{0},{1},{2}", "", NUMBERED),
    "from pandas.csv": table(header="0,1,2\n"),
    "twice.csv": table() + table(),
}


def assert_is_clean(result):
    assert_same(result.raster(), core.fill(Z))
    assert gdal.Open(result["OUTPUT"]).GetGeoTransform() == TRANSFORM
    assert len(result.log.warnings) == 1, "only that there is no CRS"


@pytest.mark.parametrize("ending", CLEAN)
@pytest.mark.parametrize("change", ANY_FORMAT)
def test_every_format_however_it_was_saved(door, tmp_path, ending, change):
    (path := tmp_path / f"dem.{ending}").write_bytes(ANY_FORMAT[change](CLEAN[ending]))
    assert_is_clean(door("fill", str(path)))


@pytest.mark.parametrize("name", ONE_FORMAT)
def test_other_layouts(door, tmp_path, name):
    (tmp_path / name).write_bytes(ONE_FORMAT[name].encode())
    assert_is_clean(door("fill", str(tmp_path / name)))


@pytest.mark.parametrize(
    "z", [Z, Z // 1 - 1200, Z // 1, Z // 1 * 1000], ids=["f4", "u1", "i2", "i4"]
)
@pytest.mark.parametrize("height", [-1 / 1200, 1 / 1200])
@pytest.mark.parametrize("has_gap", [False, True])
def test_a_clean_table_is_read_as_gdal_reads_it(door, tmp_path, z, height, has_gap):
    cells = [each for each in np.ndenumerate(z) if not has_gap or each[0] != (2, 1)]
    rows = [(7 + column / 1200, 46 + row * height, value) for (row, column), value in cells]
    (path := tmp_path / "dem.xyz").write_text(table("{0:.9f} {1:.9f} {2:.9g}", "", rows))
    ours = door("fill", str(path))["OUTPUT"]
    assert_same(read(ours), core.fill(read(path)))
    assert read(ours).dtype == read(path).dtype
    assert gdal.Open(ours).GetGeoTransform() == pytest.approx(
        gdal.Open(str(path)).GetGeoTransform()
    )


def test_a_cleaned_grid_keeps_its_crs_also_in_an_archive(door, tmp_path):
    write(tmp_path / "dem.asc", Z, driver="AAIGrid")
    (tmp_path / "dem.asc").write_bytes(CLEAN["asc"].encode("utf-16"))
    with zipfile.ZipFile(tmp_path / "dem.zip", "w") as archive:
        for name in ("dem.asc", "dem.prj"):
            archive.write(tmp_path / name, name)
    for path in (f"{tmp_path}/dem.asc", f"/vsizip/{tmp_path}/dem.zip/dem.asc"):
        assert "UTM" in gdal.Open(door("fill", path)["OUTPUT"]).GetProjection()


def test_a_named_column_of_heights_may_begin_empty(door, tmp_path):
    rows = [(n % 40, n // 40, n if n >= 1000 else "", 7) for n in range(1200)]
    (path := tmp_path / "dem.csv").write_text(table("{0},{1},{2},{3}", "x,y,dem,cell\n", rows))
    assert door("fill", str(path)).raster().compressed().tolist() == [*range(1000, 1200)]


def test_a_column_without_relief_is_doubted(door, tmp_path):
    (path := tmp_path / "dem.csv").write_text(table("{0},{1},0,{2}", "X,Y,Z,VALUE\n"))
    assert "columns 1, 2 and 3, and every height is 0" in door("fill", str(path)).warnings


def test_decimals_that_begin_late_in_an_ascii_grid(run, tmp_path):
    z = np.full((400, 400), 1000.0)
    z[-1, -2], z[-2, -2] = 7.125, 3
    rows = "\n".join(" ".join(f"{value:g}" for value in row) for row in z)
    (tmp_path / "dem.asc").write_text(
        HEADER.replace(" 4\n", " 400\n").replace(" 3\n", " 400\n") + rows
    )
    assert run("fill", str(tmp_path / "dem.asc")).raster()[-2, -2] == 7.125


@pytest.mark.parametrize("ending", CLEAN)
@pytest.mark.parametrize("word", ["NA", "#N/A", "null", "NaN"])
def test_a_word_for_no_value_is_nodata(door, tmp_path, ending, word):
    (path := tmp_path / f"dem.{ending}").write_text(CLEAN[ending].replace("1209", word, 1))
    result = door("fill", str(path))
    assert np.argwhere(result.raster().mask).tolist() == [[0, 0]]
    assert (f"such as '{word}'" in result.warnings) == (word != "NaN")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.asc", HEADER + BODY[:-10], "10 values, but its header promises 12. It is truncated"),
        ("a.asc", HEADER + BODY + "1 2 3 4", "16 values, but its header promises 12"),
        (
            "a.asc",
            HEADER + BODY.replace("1201", "12O1"),
            "Value 6 of a.asc is not a number: '12O1', in row 2",
        ),
        (
            "a.asc",
            HEADER + BODY.replace("1202.25", "2,250"),
            "'2,250' may have decimals or thousands",
        ),
        ("a.asc", HEADER.replace("cellsize", "cellsiz") + BODY, "unknown line: 'cellsiz 10'"),
        ("a.asc", HEADER.replace("nrows 3\n", "") + BODY, "has no nrows"),
        ("a.csv", table().replace("1209", "about 1209", 1), "line 2 of a.csv, z is not a number"),
        (
            "a.xyz",
            CLEAN["xyz"].replace("500005", "5OOOO5", 1),
            "line 1 of a.xyz, x is not a number",
        ),
        ("a.csv", table().replace(".", ","), "Line 8 of a.csv has 4 fields, and not 3"),
        ("a.csv", table().replace("500015,", "500017,", 1), "x 500017 is out of step"),
        ("a.csv", table() + "500005,4999995,3\n", "two different heights"),
        ("a.csv", table("{0},{1}", "x,y\n"), "neither rows of three numbers"),
        ("a.csv", table("{2},{2},{0},{1}", "a,b,x,y\n"), "which column of a.csv holds the heights"),
        ("a.csv", table("{0},{1},"), "none of its rows has a height"),
    ],
    ids=range(14),
)
def test_a_damaged_or_ambiguous_file_is_never_misread(door, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(REFUSED, match=message):
        door("fill", str(tmp_path / name))


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["asc", "csv"])
def test_cleaning_takes_no_more_memory_for_a_larger_file(tmp_path, monkeypatch, ending):
    monkeypatch.setattr("priority_flood.core.basics.raster._BATCH_CELLS", 1 << 14)
    peaks = []
    for rows in (150, 600):
        text = (
            HEADER.replace(" 4\n", " 1000\n").replace(" 3\n", f" {rows}\n") + "12,25 " * 1000 * rows
        )
        if ending == "csv":
            text = "".join(f"{x};{y};12,25\n" for y in range(rows) for x in range(300))
        (path := tmp_path / f"{rows}.{ending}").write_bytes(text.encode("utf-16"))
        tracemalloc.start()
        with Job(Log(print, print), None, Settings(), str(tmp_path)) as job:
            assert job.open(Source(str(path))).layout.rows == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


JUNK = st.one_of(
    st.binary(max_size=4),
    st.sampled_from(
        [*'\n\r,;\t ."-#|=', "", "1e999", "9" * 400, "nan", "ncols 0", "1e-320", "x,y", "٣"]
    ).map(str.encode),
)


@given(
    st.sampled_from(list(CLEAN)),
    st.sampled_from(list(ANY_FORMAT)),
    st.lists(st.tuples(st.integers(0, 260), st.integers(0, 9), JUNK), min_size=1, max_size=4),
)
def test_any_damage_gives_a_result_or_our_own_error(tmp_path_factory, ending, change, edits):
    data, folder = ANY_FORMAT[change](CLEAN[ending]), tmp_path_factory.mktemp("fuzz")
    for at, length, junk in edits:
        data = data[:at] + junk + data[at + length :]
    (path := folder / f"dem.{ending}").write_bytes(data)
    try:
        rasters.fill(path, folder / "out.tif", scratch=folder, engine="numpy")
    except core.PriorityFloodError as error:
        assert path.name in str(error)
    else:
        assert read(folder / "out.tif").count()
    assert {file.name for file in folder.iterdir()} <= {path.name, "out.tif"}
