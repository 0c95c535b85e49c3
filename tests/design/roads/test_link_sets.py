"""Selecting links, and the table of types."""

import geopandas as gpd
import pytest
import shapely

from geotransit.design.roads.link_sets import LinkSet, select_links, set_of_each_link
from geotransit.design.roads.link_types import with_link_types
from geotransit.design.roads.new_roads import add_new_roads
from geotransit.formats.roads.link_types import read_link_types
from geotransit.model.errors import InputError
from tests.design.roads.conftest import CRS, drawn, shifted


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("name = 'High St'", "ab ba be eb"),
        ("\"Name\" LIKE 'high%' and not from_node in ('a', 'e')", "ba be"),
        ("name == 'O''Neill St'", "cd dc"),
        ("link_type = 51 AND speed_kmh BETWEEN 50 AND 50 AND lower(name) = 'east st'", "bc cb"),
        ("name = 'say \"no\"' OR capacity > 1000 OR name IS NULL", ""),
    ],
)
def test_queries_select_as_in_a_gis(block, query, expected):
    assert list(select_links(block, query)) == expected.split()


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("nmae = 'High St'", "Did you mean 'name'"),
        ('name = "High St"', "single quotes"),
        ("name = ", "cannot be used"),
        ("__import__('os').getcwd()", "cannot be used"),
        ("load_extension('anything')", "not authorized"),
        ("length(randomblob(1000000000)) > 0", "not authorized"),
        ("1); DROP TABLE features; --", "cannot be used"),
        ("(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT max(i) FROM n)", "not authorized"),
        ("1) UNION SELECT 1 FROM features, features AS again WHERE (1", "not authorized"),
    ],
)
def test_a_query_can_only_be_a_condition(block, query, message):
    with pytest.raises(InputError, match=message):
        select_links(block, query)


def test_an_area_in_another_crs_takes_the_links_whose_middle_it_holds(block):
    area = gpd.GeoSeries([shifted(shapely.box(400, -100, 1400, 600))], crs=CRS).to_crs("EPSG:4326")
    assert list(select_links(block, area=area)) == ["ab", "ba", "bc", "cb"]
    assert list(select_links(block, "name = 'East St'", area)) == ["bc", "cb"]


def test_a_link_brings_its_opposite_but_not_a_longer_road_back(block, journal):
    network = block.with_links(block.links.assign(length_km=[1, 1, 1, 1.5, 1, 1, 1, 1, 1, 1]))
    owner = set_of_each_link(network, {"s": LinkSet(["ab", "bc"], [31])})
    assert list(network.links["link_id"][owner == 0]) == ["ab", "ba", "bc"]
    assert "1 links are added" in next(iter(journal.warnings))


def test_drawn_roads_beside_a_link_are_not_its_opposite(block):
    network = add_new_roads(block, drawn([(0, 0), (500, 40), (1000, 0)], [(0, 0), (500, -40), (1000, 0)]))
    owner = set_of_each_link(network, {name: LinkSet([name], [31]) for name in ("n1", "n2")})
    assert list(owner) == [-1] * 10 + [0, 0, 1, 1]


def test_undeclared_links_get_the_most_similar_type_and_keep_their_values(block, types, journal):
    speeds, capacities = [50, 48, 72, 80, 130, 100, 30, 5, 50, 50], [900, 2200, 1200, 3200, 6000, 4000, 500, 200, 0, 1]
    links = block.links.assign(free_flow_minutes=[60 / each for each in speeds], capacity=capacities)
    typed = with_link_types(block.with_links(links.assign(link_type=[None] * 9 + [61.0])), types).links
    assert list(typed["link_type"]) == ["51", "52", "41", "32", "13", "22", "71", "81", "00", "61"]
    assert list(typed["type_imputed"]) == [True] * 8 + [False] * 2
    assert list(typed["capacity"]) == capacities
    assert "8 links have no 'link_type'" in next(iter(journal.warnings))


def test_declared_types_can_replace_the_networks_values(block, types):
    network = block.with_links(block.links.assign(kind=[31] * 9 + [0]))
    typed = with_link_types(network, types, "kind", apply=True)
    assert typed.links.loc[0, ["free_flow_minutes", "capacity", "alpha"]].tolist() == [0.75, 1500, 0.8]
    assert list(typed.closed) == [False] * 9 + [True]


def test_a_spreadsheets_table_is_laid_over_the_built_in_one(tmp_path, types, journal):
    path = tmp_path / "types.csv"
    path.write_text("Our risks\n\nLink Type;Risk;Rebuild cost per km;Remark\n0;;0,5;\n51;12,5;;seen\n", "utf-16")
    own, expected = read_link_types(path), types.copy()
    expected.loc["51", "risk"], expected.loc["00", "rebuild_cost_per_km"] = 12.5, 0.5
    assert own.equals(expected)
    assert "Remark are not read" in next(iter(journal.warnings))


def test_a_new_type_with_all_its_values_is_added(tmp_path, types, journal):
    types.loc[["71"]].rename({"71": "cycle street"}).drop(columns="name").to_csv(tmp_path / "types.csv")
    own = read_link_types(tmp_path / "types.csv")
    assert own.iloc[-1].tolist() == ["Type cycle street", *types.loc["71"].iloc[1:]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link_type,risk\n91,3\n", "rows 2 add a new link type without its speed_kmh"),
        ("link_type,risk\n51,3\n51,4\n", "rows 3 repeat"),
        ("link_type,risk\n51,-3\n", "negative"),
        ("link_type,capacity\n51,0\n", "51 have no speed or no capacity"),
        ("link_type,name\n51,Local road\n", "repeat the id or name"),
        ("link_type,danger\n51,3\n", "gives no values"),
        ("road,risk\n51,3\n", "no column 'link_type'"),
    ],
)
def test_bad_type_tables_are_refused(tmp_path, journal, text, message):
    (tmp_path / "types.csv").write_text(text)
    with pytest.raises(InputError, match=f"types.csv.*{message}"):
        read_link_types(tmp_path / "types.csv")
