import shlex
import shutil

import geopandas as gpd
from typer.testing import CliRunner

import geotransit
from geotransit.cli import app
from tests.project.test_docs import TUTORIAL, blocks


def test_the_tutorial_works_word_for_word_on_a_real_city(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(shared / "data/porto-alegre/poa_osm.pbf", "city.osm.pbf")
    gpd.read_file(shared / "data/porto-alegre/poa_zones.geojson").to_crs(31982).to_file("zones.shp")
    today, closure = blocks(TUTORIAL, "toml")
    (tmp_path / "counts.csv").write_text(*blocks(TUTORIAL, "csv"), encoding="utf-8")
    (tmp_path / "closed.toml").write_text(f"{today}\n{closure}")
    (tmp_path / "today.toml").write_text(today)
    for command in "".join(blocks(TUTORIAL, "sh")).splitlines():
        done = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
        assert done.exit_code == 0, done.output

    assert (tmp_path / "today-problems.gpkg").is_file()
    fitted, closed = (geotransit.read_result(name).indicators for name in ("today", "closed"))
    assert fitted["counts_compared"] == 12
    assert fitted["count_rmse_percent"] < fitted["held_out_rmse_percent"] == closed["held_out_rmse_percent"]
    difference = geotransit.read_result("difference")
    links = difference.layers["links"].frame
    avenue = links[links["name"] == "Avenida Ipiranga"]
    assert avenue["flow_before"].max() > 1000
    assert avenue["flow_after"].max() == 0
    assert difference.indicators["vehicle_hours"] > difference.today["vehicle_hours"]
