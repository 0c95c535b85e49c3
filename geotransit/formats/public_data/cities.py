"""Real cities to start from. Each has a scenario here, and a folder with its credits and a few figures."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import h3
import pandas as pd
import shapely

from geotransit.formats.public_data.download import fetch

_HERE = Path(__file__).parent
_ROANOKE_FIRST_JUNCTION = 300


def write_hexagons(folder: Path) -> None:
    """Porto Alegre's zones. The published table has only their centres, but its ids name cells of the H3 grid."""
    table = pd.read_csv(folder / "poa_hexgrid.csv", dtype={"id": str})
    cells = [shapely.Polygon([(lon, lat) for lat, lon in h3.cell_to_boundary(cell)]) for cell in table["id"]]
    figures = table.set_index("id")[["population", "jobs", "schools", "healthcare"]].astype(float).reset_index()
    zones = gpd.GeoDataFrame(figures, geometry=cells, crs="EPSG:4326")
    (folder / "poa_zones.geojson").write_text(zones.to_json(drop_id=True), encoding="utf-8")


def write_counts(folder: Path) -> None:
    """Roanoke's counted links. The published table has no stations, but repeats a station's count on all its links."""
    volumes = pd.read_csv(folder / "links_vol.csv")
    counts = volumes.loc[volumes["AAWDT"] > 0, ["link_id", "AAWDT", "mpo_vol_total"]]
    counts.insert(1, "station", counts["AAWDT"].factorize()[0] + 1)
    counts.rename(columns={"mpo_vol_total": "official_model"}).to_csv(folder / "counts.csv", index=False)


def write_gateways(folder: Path) -> None:
    """Roanoke's external stations, which the model numbers after its zones. Their volumes are not published with it."""
    nodes = pd.read_csv(folder / "node.csv")
    external = (nodes["is_centroid"] == 0) & (nodes["node_id"] < _ROANOKE_FIRST_JUNCTION)
    nodes.loc[external, ["node_id"]].to_csv(folder / "gateways.csv", index=False)


class City(NamedTuple):
    """The public files of a city, and what makes its other files from those."""

    downloads: tuple[str, ...]
    derive: tuple[Callable[[Path], None], ...]


CITIES = {
    "porto-alegre": City(("poa_osm.pbf", "poa_hexgrid.csv", "poa_eptc.zip", "poa_trensurb.zip"), (write_hexagons,)),
    "roanoke": City(("link.csv", "node.csv", "zones.csv", "links_vol.csv"), (write_counts, write_gateways)),
}


def city_scenario(name: str) -> Path:
    return _HERE / f"{name}.toml"


def write_city(name: str, folder: Path) -> None:
    """Fill a folder with the data that a city's scenario reads."""
    downloads, derive = CITIES[name]
    shutil.copytree(_HERE / name, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    for file in downloads:
        shutil.copyfile(fetch(f"{name}/{file}"), folder / file)
    for write in derive:
        write(folder)
