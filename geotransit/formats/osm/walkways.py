"""The ways of an OpenStreetMap extract that people may walk on."""

from pathlib import Path

import geopandas as gpd

from geotransit.formats.osm.access import WALKWAYS, walkable
from geotransit.formats.osm.extract import read_extract
from geotransit.formats.osm.links import OSM_CREDIT
from geotransit.formats.osm.reader import boundary_area
from geotransit.formats.osm.ways import between_junctions, lines_of
from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.roads.reader import EXTRACT_ENDINGS
from geotransit.model.journal import credit


def read_walkways(source: Path, options: NetworkOptions) -> gpd.GeoDataFrame | None:
    """One undirected line per stretch between junctions, with `from_node` and `to_node`. None if it is no extract."""
    if not source.name.lower().endswith(EXTRACT_ENDINGS):
        return None
    area = boundary_area(options)
    ways = read_extract(source, WALKWAYS, area, walkable).ways
    credit(OSM_CREDIT)
    return lines_of([stretch.points for stretch in between_junctions(ways, area, source.name)])
