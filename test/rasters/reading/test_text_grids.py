"""Text grids as editors and spreadsheets save them give the clean file's result."""

import re
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal, ogr

from files import REFUSED, assert_same, read, write
from priority_flood import core
from priority_flood.core.basics.log import Log
from priority_flood.core.basics.settings import Settings
from priority_flood.core.engine.run import Run
from priority_flood.rasters.basics.layout import Layout
from priority_flood.rasters.job import Job
from priority_flood.rasters.reading.features import Fields
from priority_flood.rasters.reading.source import Source
from priority_flood.rasters.reading.vector_files import read_layer
from terrains import grid

Z = grid("1209 1209 1209 1209 / 1209 1201 1202.25 1205.5 / 1209 1209 1209 1209")
TRANSFORM = (500_000, 10, 0, 5_000_000, 0, -10)
HEADER = "ncols 4\nnrows 3\nxllcorner 500000\nyllcorner 4999970\ncellsize 10\nNODATA_value -9999\n"
BODY = "".join(" ".join(f"{z:g}" for z in row) + "\n" for row in Z)


def centre(row, column):
    return 500_005 + 10 * column, 4_999_995 - 10 * row


ROWS = [(*centre(*at), float(z)) for at, z in np.ndenumerate(Z)]
NUMBERED = [(*row, number) for number, row in enumerate(ROWS, 1)]


def table(form="{0},{1},{2:g}", header="x,y,z\n", rows=ROWS):
    return header + "".join(form.format(*row) + "\n" for row in rows)


def ascii_grid(words):
    header = HEADER.replace("4\nnrows 3", "{1}\nnrows {0}").format(*words.shape)
    return header + "".join(" ".join(row) + "\n" for row in words)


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
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
}
ONE_FORMAT = {
    "centres.asc": HEADER.replace("corner 500000", "center 500005").replace(
        "corner 4999970", "center 4999975"
    )
    + BODY,
    "one line.asc": HEADER + BODY.replace("\n", " "),
    "thousands.asc": HEADER + BODY.replace("1201", "1201.0").replace("12", "1,2"),
    "commas in the header.asc": HEADER.replace("0\n", "0,0\n") + BODY,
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
    "errors.csv": table("{0},{1},0.{3},{2}", "x,y,height_error,height\n", NUMBERED),
    "counted.csv": table("{3},{0},{1},{2}", "n,x,y,z\n", NUMBERED),
    "surveyed.csv": table("{3},{1},{0},{2}", "No,N,E,H\n", NUMBERED),
    "longer names.csv": table(header="Easting_OSGB,Northing_OSGB,height_ODN\n"),
    "classes.xyz": table("{0} {1} {2} 2", ""),
    "title.xyz": table("{0} {1} {2}", "DEM of Ljubljana\n"),
    "full width.csv": table().replace("1202.25", "１２０２．２５"),
    "footer.csv": table() + "End of data\n",
    "twice.csv": table() + table(),
}


def load(path, content=None):
    """Return the heights from north to south, the geotransform and the warnings."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    warnings = []
    with Job(Log(print, warnings.append), None, Settings(), str(path.parent)) as job:
        band = job.open(Source(str(path)))
        z, valid = band.read(*(slice(0, size) for size in band.layout.shape))
        return np.ma.array(z, mask=~valid), tuple(band.layout.transform), " ".join(warnings)


def assert_is_clean(path, content):
    z, transform, warnings = load(path, content)
    assert (z.tolist(), transform, warnings) == (Z.tolist(), TRANSFORM, "")


@pytest.mark.parametrize("ending", CLEAN)
@pytest.mark.parametrize("change", ANY_FORMAT)
def test_every_format_however_it_was_saved(tmp_path, ending, change):
    assert_is_clean(tmp_path / f"dem.{ending}", ANY_FORMAT[change](CLEAN[ending]))


@pytest.mark.parametrize("name", ONE_FORMAT)
def test_other_layouts(tmp_path, name):
    assert_is_clean(tmp_path / name, ONE_FORMAT[name])


@pytest.mark.parametrize("ending", CLEAN)
def test_a_file_is_read_alike_wherever_its_pieces_end(tmp_path, monkeypatch, ending):
    for size in range(90, 130):
        monkeypatch.setattr("priority_flood.rasters.reading.text.parsing._CHUNK", size)
        assert_is_clean(tmp_path / f"dem.{ending}", CLEAN[ending].strip())


def test_both_doors_read_a_table_and_refuse_a_typo(door, tmp_path):
    (path := tmp_path / "dem.csv").write_bytes(ANY_FORMAT["decimal commas"](table()))
    result = door("fill", str(path))
    assert_same(result.raster(), core.fill(Z))
    assert gdal.Open(result["OUTPUT"]).GetGeoTransform() == TRANSFORM
    (path := tmp_path / "typo.csv").write_text(table().replace("1202.25", "1.202.250"))
    with pytest.raises(REFUSED, match=r"line 8 of typo\.csv"):
        door("fill", str(path))


@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(list(CLEAN)),
    st.sampled_from(list(ANY_FORMAT)),
    st.integers(0, 4),
)
def test_heights_come_back_as_written(tmp_path_factory, seed, ending, change, decimals):
    random = np.random.default_rng(seed)
    z = random.uniform(-400, 9000, random.integers(3, 9, 2)).round(decimals)
    words = np.char.mod(f"%.{decimals}f", z)
    if ending == "asc":
        text = ascii_grid(words)
    else:
        rows = [(*centre(*at), words[at]) for at in np.ndindex(z.shape)]
        rows = [rows[at] for at in random.permutation(z.size)]
        text = (
            table("{0} {1} {2}", "", rows) if ending == "xyz" else table("{0},{1},{2}", rows=rows)
        )
    path = tmp_path_factory.mktemp("trip") / f"dem.{ending}"
    found, _, warnings = load(path, ANY_FORMAT[change](text))
    assert (found.tolist(), warnings) == (z.astype(found.dtype).tolist(), "")
    assert found.data == pytest.approx(z)


@pytest.mark.parametrize("ending", ["asc", "xyz"])
@pytest.mark.parametrize("typo", ["1.234.567", "1.234,567", "123,45", "1,234.567", "12_3"])
@pytest.mark.parametrize("count", [1, 2])
def test_a_typo_never_changes_the_other_heights(tmp_path, ending, typo, count):
    words = np.full((3, 4), "123.456", object)
    words[1, 2 : 2 + count] = typo
    rows = [(*centre(*at), word) for at, word in np.ndenumerate(words)]
    text = ascii_grid(words) if ending == "asc" else table("{0} {1} {2}", "", rows)
    place = "row 2, column 3" if ending == "asc" else "line 7"
    with pytest.raises(core.PriorityFloodError, match=f"{place} of dem.{ending}.*'{typo}'"):
        load(tmp_path / f"dem.{ending}", text)


@pytest.mark.parametrize("other", ["123,456", "123,45", "1,234,567", "1,234.5"])
def test_one_value_does_not_show_what_a_comma_means(tmp_path, other):
    with pytest.raises(core.PriorityFloodError, match="'123,456' may have decimals or thousands"):
        load(tmp_path / "dem.asc", HEADER + "123,456 " * 11 + other)


def test_a_header_with_decimal_commas_shows_what_a_comma_means(tmp_path):
    text = HEADER.replace("0\n", "0,00\n") + "123,456 " * 12
    assert set(load(tmp_path / "dem.asc", text)[0].flat) == {123.456}


@pytest.mark.parametrize(
    "z", [Z, Z // 1 - 1200, Z // 1, Z // 1 * 1000], ids=["f4", "u1", "i2", "i4"]
)
@pytest.mark.parametrize("height", [-1 / 1200, 1 / 1200])
@pytest.mark.parametrize("has_gap", [False, True])
def test_a_clean_table_is_read_as_gdal_reads_it(tmp_path, z, height, has_gap):
    cells = [each for each in np.ndenumerate(z) if not has_gap or each[0] != (2, 1)]
    rows = [(7 + column / 1200, 46 + row * height, value) for (row, column), value in cells]
    (path := tmp_path / "dem.xyz").write_text(table("{0:.9f} {1:.9f} {2:.9g}", "", rows))
    with Job(Log(print, print), None, Settings(), str(tmp_path)) as job:
        ours = job.open(Source(str(path))).source.path
        assert_same(read(ours), read(path))
        assert read(ours).dtype == read(path).dtype
        assert gdal.Open(ours).GetGeoTransform() == pytest.approx(
            gdal.Open(str(path)).GetGeoTransform()
        )


def test_a_cleaned_grid_keeps_its_crs_also_in_an_archive(run, tmp_path):
    write(tmp_path / "dem.asc", Z, driver="AAIGrid")
    (tmp_path / "dem.asc").write_bytes(CLEAN["asc"].encode("utf-16"))
    with zipfile.ZipFile(tmp_path / "dem.zip", "w") as archive:
        for name in ("dem.asc", "dem.prj"):
            archive.write(tmp_path / name, name)
    for path in (f"{tmp_path}/dem.asc", f"/vsizip/{tmp_path}/dem.zip/dem.asc"):
        assert "UTM" in gdal.Open(run("fill", path)["OUTPUT"]).GetProjection()


LATE = [(n % 10, n // 10, n if n >= 1000 else "", n) for n in range(1200)]


@pytest.mark.parametrize(
    ("form", "header"), [("{0},{1},{2},7", "x,y,dem,class\n"), ("{3},{0},{1},{2}", "")]
)
def test_a_column_of_heights_may_begin_empty(tmp_path, form, header):
    z = load(tmp_path / "dem.csv", table(form, header, LATE))[0]
    assert sorted(z.compressed()) == [*range(1000, 1200)]


def test_a_column_without_relief_is_doubted(tmp_path):
    warnings = load(tmp_path / "dem.csv", table("{0},{1},0,{2}", "X,Y,Z,VALUE\n"))[2]
    assert "columns 1, 2 and 3, and every height is 0" in warnings


def test_decimals_that_begin_late_in_an_ascii_grid(tmp_path):
    words = np.full((400, 400), "1000", object)
    words[-1, -2] = "7.125"
    assert load(tmp_path / "dem.asc", ascii_grid(words))[0][-1, -2] == 7.125


@pytest.mark.parametrize("ending", CLEAN)
@pytest.mark.parametrize("word", ["NA", "#N/A", "null", "NaN"])
def test_a_word_for_no_value_is_nodata(tmp_path, ending, word):
    z, _, warnings = load(tmp_path / f"dem.{ending}", CLEAN[ending].replace("1209", word, 1))
    assert np.argwhere(z.mask).tolist() == [[0, 0]]
    assert (f"such as '{word}'" in warnings) == (word != "NaN")


CLASSES = table("{0} {1} {2:g} {3}", "", NUMBERED)
REFUSALS = [
    ("asc", HEADER + BODY[:-10], "10 values, but its header promises 12. It is truncated"),
    ("asc", HEADER + BODY + "1 2 3 4", "16 values, but its header promises 12"),
    ("asc", HEADER + BODY.replace("1201", "12O1"), "row 2, column 2 .* not a number: '12O1'"),
    ("asc", HEADER + BODY.replace("1202.25", "2,250"), "'2,250' may have decimals or thousands"),
    ("asc", HEADER.replace("cellsize", "cellsiz") + BODY, "unknown line: 'cellsiz 10'"),
    ("asc", HEADER.replace("nrows 3\n", "") + BODY, "has no nrows"),
    ("csv", table().replace("1209", "about 1209", 1), "line 2 of a.csv, z is not a number"),
    ("csv", table().replace("1201", "1\u00a0201").encode("cp1252"), "line 7 .* as UTF-8"),
    ("xyz", CLEAN["xyz"].replace("500005", "5OOOO5", 1), "line 1 of a.xyz, x is not a number"),
    ("xyz", CLEAN["xyz"].replace(" ", ";", 2), "line 1 of a.xyz, x is not a number"),
    ("csv", table().replace("500005", "#DIV/0!", 1), "line 2 of a.csv, x .* '#DIV/0!'"),
    ("csv", table().replace("500025", "#DIV/0!", 1), "line 4 of a.csv, x .* '#DIV/0!'"),
    ("xyz", CLEAN["xyz"].replace("500005", "#DIV/0!", 1), "line 1 of a.xyz, x .* '#DIV/0!'"),
    ("csv", table().replace(".", ","), "Line 8 of a.csv has 4 fields, and not 3"),
    ("xyz", CLASSES.replace("1201", ""), "Line 6 of a.xyz has 3 fields, and not 4"),
    ("xyz", CLASSES.replace("1209", "", 1), "Line 1 of a.xyz has 3 fields, and not 4"),
    ("xyz", "x y z class\n" + CLASSES.replace("1209", ""), "Line 2 of a.xyz has 3 fields"),
    ("csv", table("{0},{1},{2},{3}", "", LATE), "a column has no number in the first 400 rows"),
    ("xyz", table("{0} {1} {2} {3}", "", LATE), "Line 1,001 of a.xyz has 4 fields, and not 3"),
    ("csv", table("{3},{0},{1},{2}", "", NUMBERED[::-1]), "by columns 1, 2 and 3, its points fill"),
    ("csv", table("{1},{0},{2}", "lat_nad83,lon_nad83,z\n"), "column 1, 'lat_nad83', may be y"),
    ("csv", table("{0},{1},1,{2}", "a,b,c,height\n"), "column 4, 'height', may be z"),
    ("csv", table("{0},{1},1,{2}", "x,y,height,elevation\n"), "z: 'height' or 'elevation'"),
    ("csv", table("{0},{1},1,{2}", "x,y,height_error,level\n"), "names no column of heights"),
    ("csv", table().replace("500015,", "500017,", 1), "x 500017 is out of step"),
    ("csv", table() + "500005,4999995,3\n", "two different heights"),
    ("csv", table("{0},{1}", "x,y\n"), "neither rows of three numbers"),
    ("csv", table("{0},{1},"), "none of its rows has a height"),
]


@pytest.mark.parametrize(("ending", "text", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_a_damaged_or_ambiguous_file_is_never_misread(tmp_path, ending, text, message):
    with pytest.raises(core.PriorityFloodError, match=message):
        load(tmp_path / f"a.{ending}", text)


def test_points_are_found_by_whole_column_names(tmp_path):
    layout, path = Layout(3, 4, TRANSFORM), tmp_path / "gauges.csv"
    path.write_text("longest_path,lateral,Easting (m),Northing (m)\n1,2,500005,4999995\n")
    (shape,) = read_layer(str(path), layout, Fields(), Log(print, print), Run()).shapes
    assert ogr.CreateGeometryFromWkb(shape.wkb).GetPoint_2D() == (500_005, 4_999_995)
    path.write_text("longest_path,lateral\n1,2\n")
    with pytest.raises(core.PriorityFloodError, match="no columns named x and y"):
        read_layer(str(path), layout, Fields(), Log(print, print), Run())


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["asc", "csv"])
def test_cleaning_takes_no_more_memory_for_a_larger_file(tmp_path, monkeypatch, ending):
    monkeypatch.setattr("priority_flood.core.grid.raster._BATCH_CELLS", 1 << 11)
    monkeypatch.setattr("priority_flood.rasters.reading.text.parsing._CHUNK", 1 << 15)
    peaks = []
    for rows in (20, 80):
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
    path = folder / f"dem.{ending}"
    try:
        assert load(path, data)[0].count()
    except core.PriorityFloodError as error:
        assert path.name in str(error)
    assert list(folder.iterdir()) == [path]
