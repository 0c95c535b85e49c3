import geopandas as gpd
import pandas as pd
import pytest
import shapely

from geotransit.design.roads.periods import Period
from geotransit.formats.roads.link_types import read_link_types
from geotransit.model.journal import keep_journal
from geotransit.model.roads.network import road_network
from geotransit.studies.context import Context
from geotransit.studies.roads.study import read_problem
from geotransit.studies.scenario import load_scenario

CRS = "EPSG:32632"
EAST, NORTH = 500_000, 5_800_000
PLACES = {"a": (0, 0), "b": (1000, 0), "c": (1000, 1000), "d": (0, 1000), "e": (2000, 0)}


def shifted(shape):
    return shapely.transform(shape, lambda xy: xy + (EAST, NORTH))  # noqa: RUF005


def drawn(*lines, **columns):
    """Lines in metres from the block's corner, named n1, n2 and so on."""
    index = [f"n{number + 1}" for number in range(len(lines))]
    return gpd.GeoDataFrame(columns, index, geometry=[shifted(shapely.LineString(line)) for line in lines], crs=CRS)


def period(hours, cars, lorries=0.0):
    """Trips from zone a to zone e."""
    one = pd.DataFrame([[0.0, 1.0], [0.0, 0.0]], ["a", "e"], ["a", "e"])
    return Period(hours, cars * one, lorries * one)


@pytest.fixture(scope="session")
def types():
    with keep_journal():
        return read_link_types()


@pytest.fixture
def block():
    """A square a-b-c-d of two-way 50 km/h roads, 1 km each, with a tail b-e. The zones are a and e."""
    pairs = [pair for road in ("ab", "bc", "cd", "da", "be") for pair in (road, road[::-1])]
    links = gpd.GeoDataFrame(
        {"link_id": pairs, "from_node": [pair[0] for pair in pairs], "to_node": [pair[1] for pair in pairs]},
        geometry=[shifted(shapely.LineString([PLACES[end] for end in pair])) for pair in pairs],
        crs=CRS,
    ).assign(length_km=1.0, free_flow_minutes=1.2, capacity=1000.0, alpha=1.0, link_type="51", toll=0.0)
    links["name"] = [name for name in ("High St", "East St", "O'Neill St", "West St", "High St") for _ in range(2)]
    nodes = gpd.GeoDataFrame(
        {"node_id": list(PLACES), "zone_id": ["a", "", "", "", "e"]},
        geometry=[shifted(shapely.Point(place)) for place in PLACES.values()],
        crs=CRS,
    )
    return road_network(links, nodes)


@pytest.fixture(scope="session")
def example(root):
    """The problem of an example scenario, with keys of [road_design] replaced."""

    def read(name="small-town-roads", gap=1e-6, **keys):
        overrides = {f"road_design.{key}": value for key, value in ({"compare_seeds": 0} | keys).items()}
        overrides["assignment.gap"] = gap
        with keep_journal():
            return read_problem(Context(load_scenario(root / "scenarios" / f"{name}.toml", overrides)))

    return read
