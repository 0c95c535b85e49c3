import geopandas as gpd
import pytest

import geotransit


@pytest.fixture
def run(tmp_path):
    """Runs a scenario beside four zones in a row, and any CSV files given by name."""

    def run(text, people=(10, 20, 30, 40), out=None, **files):
        data = {"id": list("abcd"), "people": people, "jobs": [4, 3, 2, 1]}
        places = gpd.points_from_xy([0, 0.01, 0.1, 0.11], [50] * 4)
        gpd.GeoDataFrame(data, geometry=places, crs=4326).to_file(tmp_path / "zones.geojson")
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_text(content, encoding="utf-8")
        (tmp_path / "scenario.toml").write_text(text, encoding="utf-8")
        return geotransit.run(tmp_path / "scenario.toml", out and tmp_path / out)

    return run
