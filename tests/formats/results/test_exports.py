"""The result folder reads back, in other programs and in this one."""

import csv
import dataclasses
import json
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geotransit.formats.layers.export import write_geojson, write_shapefiles
from geotransit.formats.results.folder import read_result, write_result_folder
from geotransit.formats.tables.export import read_written_table, write_table
from geotransit.model.errors import InputError
from geotransit.model.result import Result
from geotransit.model.showing.scales import classify
from tests.formats.results.sample_result import NAMES, sample_result
from tests.formats.town import CRS, layer, point


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports") / "result"
    write_result_folder(sample_result(), folder, lambda _: "page")
    return folder


def assert_same_result(found, expected):
    for name, each in expected.layers.items():
        pd.testing.assert_frame_equal(found.layers[name].frame, each.frame, check_like=True, check_exact=True)
        assert found.layers[name].by_design.keys() == each.by_design.keys()
        for column, values in each.by_design.items():
            pd.testing.assert_frame_equal(found.layers[name].by_design[column], values)
        apart = {"frame": None, "by_design": None}
        assert vars(found.layers[name]) | apart == vars(each) | apart
    for part in ("tables", "matrices"):
        assert getattr(found, part).keys() == getattr(expected, part).keys()
        for name, table in getattr(expected, part).items():
            pd.testing.assert_frame_equal(getattr(found, part)[name], table, rtol=1e-15, atol=0)
    assert found.indicators == pytest.approx(expected.indicators, nan_ok=True)
    for field in dataclasses.fields(Result):
        if field.name not in ("layers", "tables", "matrices", "indicators"):
            assert getattr(found, field.name) == getattr(expected, field.name)


def test_a_folder_reads_back_whole(folder):
    assert_same_result(read_result(folder), sample_result())


@pytest.mark.parametrize("file", ["results.gpkg", "geojson/links.geojson", "shapefile/links.shp"])
def test_each_format_has_the_same_values_and_place(folder, file):
    found, expected = gpd.read_file(folder / file, layer="links"), sample_result().layers["links"].frame
    assert found.crs == ("EPSG:4326" if "geojson" in file else CRS)
    assert found.to_crs(CRS).hausdorff_distance(expected).max() < 0.02
    assert (list(found["name"]), list(found["link_id"])) == (NAMES, list(expected["link_id"]))
    np.testing.assert_allclose(found["flow"], expected["flow"], rtol=1e-12)


def test_geojson_is_strict_and_its_rings_turn_left(folder):
    json.loads((folder / "geojson/links.geojson").read_bytes(), parse_constant=pytest.fail)
    assert gpd.read_file(folder / "geojson/zones.geojson").exterior.is_ccw.all()


def test_short_names_are_chosen_unique_and_explained(folder):
    fields = pd.read_csv(folder / "shapefile/fields.csv").query("layer == 'links'").set_index("full_name")
    assert list(fields["field"]) == list(gpd.read_file(folder / "shapefile/links.shp").columns[:-1])
    assert list(fields.loc["volume_capacity", ["field", "meaning"]]) == ["vc_ratio", "Crowding"]
    assert (folder / "shapefile/links.cpg").read_text() == "UTF-8"


def test_what_a_shapefile_cannot_hold_is_reported(tmp_path):
    frame = layer([point(0, 0)], text=["é" * 200], **{f"long_column_{number}": [1] for number in range(260)})
    losses = write_shapefiles({"wide": frame}, tmp_path, Result().describe)
    assert ["6 columns do not fit" in losses[0], "1 values of text are cut short" in losses[1]] == [True, True]
    assert gpd.read_file(tmp_path / "wide.shp")["text"][0] == "é" * 127


def test_empty_layers_and_missing_geometry(tmp_path):
    frames = {"none": layer([], a=[]), "gap": layer([None, point(0, 0)], a=pd.array([None, 2], dtype="Int64"))}
    write_geojson(frames, tmp_path)
    assert json.loads((tmp_path / "none.geojson").read_bytes())["features"] == []
    first = json.loads((tmp_path / "gap.geojson").read_bytes())["features"][0]
    assert (first["geometry"], first["properties"]) == (None, {"a": None})


def test_formulas_stay_text_in_csv(folder):
    with (folder / "tables/links.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["'=SUM(A1)", NAMES[1], NAMES[2], "'-"]
    assert [row["link_id"] for row in rows] == ["007", "-2", "3", "'@4"]


@pytest.mark.parametrize("seed", range(3))
def test_any_table_reads_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    text = ["".join(rng.choice(list("'=+-@\t\r\n\", a1.é"), rng.integers(0, 5))) for _ in range(300)]
    table = pd.DataFrame({"text": text, "number": rng.normal(size=300) * 10.0 ** rng.integers(-30, 30, 300)})
    write_table(table, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(read_written_table(tmp_path / "t.csv", ["text"]), table, rtol=1e-15, atol=0)
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        assert [float(row["number"]) for row in csv.DictReader(file)] == list(table["number"])


def styles_of(folder, name):
    # As QGIS looks them up.
    query = "SELECT styleName, useAsDefault, styleQML FROM layer_styles WHERE f_table_schema = '' "
    query += "AND f_table_name = ? AND f_geometry_column = "
    query += "(SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ?)"
    with closing(sqlite3.connect(folder / "results.gpkg")) as database:
        rows = database.execute(query, (name, name)).fetchall()
    return [(title, default, ElementTree.fromstring(qml)) for title, default, qml in rows]


def drawn(folder, name, style):
    """The colours in which each feature is drawn, found by running the rules as SQL."""
    colours = {}
    with closing(sqlite3.connect(folder / "results.gpkg")) as database:
        for rule in style.findall(".//rules/rule"):
            symbol = style.find(f".//symbol[@name='{rule.get('symbol')}']")
            colour = next(
                each.get("value") for each in symbol.iter("Option") if each.get("name") in ("line_color", "color")
            )
            for (feature,) in database.execute(f"SELECT fid FROM {name} WHERE {rule.get('filter') or 1}"):
                colours[feature] = "#" + bytes(map(int, colour.split(",")[:3])).hex()
    return colours


def test_layers_open_in_qgis_with_the_colours_of_the_report(folder):
    result = sample_result()
    (title, default, flow), (other, not_default, crowding) = styles_of(folder, "links")
    assert (title, default, other, not_default) == ("Flow", 1, "Crowding", 0)
    light, _, dark = classify(result.layers["links"], result.views[0].styles[2]).colours
    colours = drawn(folder, "links", flow)
    assert (colours[1], colours[2]) == (light, dark)
    assert colours[3] == colours[4] not in (light, dark)  # Hidden or blank: only the backdrop shows.
    assert list(drawn(folder, "links", crowding)) == [1, 3, 2]
    assert '"flow") / 1200' in flow.find(".//Option[@name='outlineWidth']/Option[@name='expression']").get("value")
    assert [rule.get("label") for rule in flow.iter("rule")][1:3] == ["under 100 vehicles/h", "100 to 1,000 vehicles/h"]
    assert list(drawn(folder, "stops", styles_of(folder, "stops")[0][2])) == [1]  # The design on show.
    assert len(styles_of(folder, "zones")) == 1


def test_other_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="not a result folder"):
        read_result(tmp_path)
    write_result_folder(sample_result(), tmp_path / "r", lambda _: "")
    (tmp_path / "r/tables/links.csv").unlink()
    with pytest.raises(InputError, match="is not whole"):
        read_result(tmp_path / "r")
    (tmp_path / "r/summary.json").write_text('{"generator": "geotransit", "format_version": 2}')
    with pytest.raises(InputError, match="newer geotransit"):
        read_result(tmp_path / "r")
