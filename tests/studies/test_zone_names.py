import geopandas as gpd
import pytest

import geotransit as gt
from geotransit.studies.zone_names import zone_names


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Nome": ["Sé", None, "Luz"]}, ["Sé", "", "Luz"]),
        ({"LAD21NM": ["Leeds", "Leeds", "York"], "MSOA21NM": ["a", "b", "c"]}, ["a", "b", "c"]),
        ({"NAME": ["Ohio"] * 3, "NM_BAIRRO": ["a", "a", "b"]}, ["a", "a", "b"]),
        ({"SG_NAME": ["Airport", "", ""], "name": [1, 2, 3]}, None),
    ],
)
def test_the_column_of_names_is_found(columns, expected):
    frame = gpd.GeoDataFrame({"zone_id": [1, 2, 3], **columns}, geometry=gpd.points_from_xy([0, 1, 2], [0, 0, 0]))
    names = zone_names(gt.make_zones(frame))
    assert (None if names is None else names.tolist()) == expected


def test_lines_between_zones_take_their_names(tmp_path):
    (tmp_path / "zones.csv").write_text("id,name,lon,lat,people\n1,Old Town,6.6,52.3,10\n2,Docks,6.7,52.3,20\n")
    (tmp_path / "trips.toml").write_text(
        '[zones]\nsource = "zones.csv"\n[distribution]\nproductions = { people = 1 }\nattractions = { people = 1 }\n'
        'cost = "distance"\nbeta = 0.1\n'
    )
    layers = gt.run(tmp_path / "trips.toml").layers.values()
    names = {name for layer in layers for name in layer.frame[layer.name]}
    assert {"Old Town", "Old Town – Docks", "Docks to Old Town"} <= names
