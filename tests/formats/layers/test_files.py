"""The kinds of file that a layer comes in."""

import gzip
import math
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from geotransit.formats.layers.reader import read_layer
from geotransit.model.errors import InputError
from tests.formats.town import said, written

LINES = gpd.GeoDataFrame(
    {"name": ["High Street", "Mill Lane"]},
    geometry=shapely.from_wkt(["LINESTRING (500000 5700000, 501000 5700000)", "LINESTRING (5e5 57e5, 5e5 5702000)"]),
    crs="EPSG:32632",
)


def assert_the_lines(frame):
    assert (list(frame["name"]), list(frame.length), frame.crs) == (list(LINES["name"]), [1000, 2000], LINES.crs)


def zipped(path, folder, within=""):
    with zipfile.ZipFile(path, "w") as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, within + file.relative_to(folder).as_posix())
    return path


def test_geoparquet_with_another_geometry_name_and_nested_columns(tmp_path):
    stored = LINES.assign(tags=[["a"], ["b", "c"]]).rename_geometry("shape").set_index("name")
    stored.to_parquet(tmp_path / "roads.parquet", write_covering_bbox=True)
    frame = read_layer(tmp_path / "roads.parquet", ("lines",))
    assert_the_lines(frame)
    assert (list(frame), frame["tags"][1]) == (["name", "tags", "geometry"], '["b", "c"]')
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        read_layer(written(tmp_path / "bad.parquet", "not what it seems"), ("lines",))


@pytest.mark.parametrize("within", ["city.gdb/", "download/city.gdb/", ""])
def test_a_zipped_geodatabase(tmp_path, within):
    for layer in ("roads", "rivers"):
        LINES.to_file(tmp_path / "city.gdb", layer=layer, driver="OpenFileGDB")
    path = zipped(tmp_path / "city.gdb.zip", tmp_path / "city.gdb", within)
    assert_the_lines(read_layer(path, ("lines",), layer="roads"))
    with pytest.raises(InputError, match="Set `layer` to one of: roads, rivers"):
        read_layer(path, ("lines",))


def test_layers_of_one_name_in_a_zip_are_told_apart(tmp_path):
    for year, lines in {"2020": LINES[:1], "2024": LINES}.items():
        (tmp_path / "data" / year).mkdir(parents=True)
        lines.to_file(tmp_path / "data" / year / "roads.shp")
    path = zipped(tmp_path / "roads.zip", tmp_path / "data")
    with pytest.raises(InputError, match=r"one of: 2020/roads\.shp, 2024/roads\.shp"):
        read_layer(path, ("lines",))
    assert_the_lines(read_layer(path, ("lines",), layer="2024/roads.shp"))


def test_compressed_geojson(tmp_path):
    (tmp_path / "roads.geojson.gz").write_bytes(gzip.compress(LINES.to_json().encode()))
    assert_the_lines(read_layer(tmp_path / "roads.geojson.gz", ("lines",)))


@pytest.mark.parametrize("values", [[[False, True], [True]], [False, [False, True]], [[1, 2], "a"]])
def test_geojson_with_lists_among_its_properties(tmp_path, values):
    text = LINES.assign(reversed=pd.Series(values, dtype=object)).to_json()
    assert_the_lines(read_layer(written(tmp_path / "edges.geojson", text), ("lines",)))


def test_arcs_in_wkt(tmp_path):
    arc = "MULTICURVE (COMPOUNDCURVE (CIRCULARSTRING (500000 5700000,500500 5700500,501000 5700000)))"
    path = written(tmp_path / "roads.csv", f'id,wkt\n1,"LINESTRING (500000 0,500010 0)"\n2,"{arc}"\n')
    assert list(read_layer(path, ("lines",), crs="EPSG:32632").length) == pytest.approx([10, 500 * math.pi], rel=1e-3)
    with pytest.raises(InputError, match="rows 2 hold no valid WKT"):
        read_layer(written(path, 'id,wkt\n1,"CIRCULARSTRING (0 0,"\n'), ("lines",), crs="EPSG:32632")


def test_only_longitudes_and_latitudes_need_no_crs(tmp_path, journal):
    path = written(tmp_path / "z.csv", "id;lon;lat\n1;6.651;52.351\n")
    frame = read_layer(path, ("points",))
    assert (frame.crs.to_epsg(), frame.geometry[0].coords[0]) == (4326, (6.651, 52.351))
    assert "taken to be WGS84" in said(journal)
    for text in ("id,x,y\n1,6.6,52.3\n", "id,lon,lat\n1,500000,5700000\n"):
        with pytest.raises(InputError, match="Set `crs`"):
            read_layer(written(path, text), ("points",))


def test_of_two_pairs_of_coordinates_the_one_that_suits_the_crs_is_taken(tmp_path, journal):
    path = written(tmp_path / "z.csv", "x,y,lon,lat\n500000,5700000,9,51.45\n")
    assert [read_layer(path, ("points",), crs=crs).geometry[0].x for crs in (None, "EPSG:32632")] == [9, 500_000]
    assert "lon and lat were taken" in said(journal)


def test_placemarks_go_by_their_names(tmp_path):
    marks = "".join(
        f"<Placemark><name>{name}</name><Point><coordinates>9,51</coordinates></Point></Placemark>" for name in "AB"
    )
    path = written(
        tmp_path / "z.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'
    )
    frame = read_layer(path, ("points",))
    assert list(frame["id"]) == ["A", "B"]
    assert "timestamp" not in frame


def test_coordinates_that_are_nowhere(tmp_path):
    with pytest.raises(InputError, match="features 2 have coordinates that are missing or absurdly large"):
        read_layer(written(tmp_path / "z.csv", "id,x,y\n1,5e5,57e5\n2,1e300,0\n"), ("points",), crs="EPSG:32632")
