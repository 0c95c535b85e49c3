"""Zone columns from rasters, other layers and OpenStreetMap."""

import sys

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geotransit.formats.zones import rasters
from geotransit.formats.zones.sums import SumOptions, estimate_people, sum_into_zones
from geotransit.model.errors import InputError
from geotransit.model.zones.system import make_zones
from tests.formats import town
from tests.formats.town import box, layer, line, point, said

pytestmark = pytest.mark.usefixtures("journal")
ZONES = make_zones(layer([box(0, 0, 150, 400), box(150, 0, 400, 400)], zone_id=["west", "east"]))


def raster(path, values, *, nodata=None, west=0):
    """Cells of 100 m, whose top row ends at y = 400."""
    rasterio = pytest.importorskip("rasterio")
    corner, values = point(west, 400), np.array(values, dtype="float32")
    place = rasterio.Affine(100, 0, corner.x, 0, -100, corner.y)
    shape = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", crs=ZONES.frame.crs, transform=place, nodata=nodata, **shape) as file:
        file.write(values, 1)
    return path


def people(path, zones=ZONES, **options):
    return list(sum_into_zones(zones, "people", path, SumOptions(**options)).frame["people"])


def test_cells_are_shared_by_area_and_those_without_data_count_for_nothing(tmp_path, journal):
    values = [[10, 20, 30, 40, 1000], [9999, 2, np.nan, -99, 1000], [0] * 5, [0] * 5]
    path = raster(tmp_path / "people.tif", values, nodata=9999)
    assert people(path) == pytest.approx([21, 81], rel=1e-4)
    assert "1 cells are negative" in said(journal)
    in_degrees = make_zones(ZONES.frame.to_crs(4326))
    assert people(path, in_degrees, per_km2=True) == pytest.approx([0.21, 0.81], rel=2e-3)


def test_a_fine_raster_is_added_up_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(rasters, "_MOST_CELLS", 2)
    assert people(raster(tmp_path / "people.tif", np.full((4, 4), 2))) == pytest.approx([12, 20], rel=1e-4)


def test_rasters_that_cannot_serve_say_why(tmp_path, journal, monkeypatch):
    people(raster(tmp_path / "half.tif", np.ones((4, 2))))
    assert "1 zones reach beyond half.tif" in said(journal)
    with pytest.raises(InputError, match="does not cover the zones"):
        people(raster(tmp_path / "far.tif", [[1]], west=9000))
    (tmp_path / "cut.tif").write_bytes(b"II*\0")
    with pytest.raises(InputError, match="cannot be read as a raster"):
        people(tmp_path / "cut.tif")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"extra \[raster\]"):
        people(tmp_path / "half.tif")


def test_polygons_are_shared_as_an_overlay_would(tmp_path):
    rng = np.random.default_rng(0)
    tracts = layer([point(*rng.uniform(0, 450, 2)).buffer(70) for _ in range(20)], POP=rng.integers(1, 99, 20))
    pieces = gpd.overlay(ZONES.frame, tracts.assign(density=tracts["POP"] / tracts.area))
    expected = (pieces["density"] * pieces.area).groupby(pieces["zone_id"]).sum()[ZONES.ids]
    path = town.saved(tracts.to_crs(4326), tmp_path / "tracts.gpkg")
    assert people(path, column="pop") == pytest.approx(list(expected), rel=1e-5)


def test_points_count_once_and_point_zones_hold_what_is_nearest(tmp_path):
    homes = layer([point(10, 10), point(150, 0), point(300, 9), point(5000, 0)], people=[1, 10, 100, 1000])
    path = town.saved(homes, tmp_path / "homes.gpkg")
    assert people(path) == pytest.approx([6, 105])
    assert people(path, make_zones(layer([point(0, 0), point(400, 0)], zone_id=[1, 2]))) == [11, 100]


def extract(path, features):
    """OSM XML with the ways first, as Overpass writes it."""
    ways, nodes, refs = [], [], {}
    for shape, tags in zip(
        layer([shape for shape, _ in features]).to_crs(4326).geometry, (tags for _, tags in features), strict=True
    ):
        text = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        places = [tuple(place) for place in shapely.get_coordinates(shape)]
        for lon, lat in [place for place in dict.fromkeys(places) if place not in refs]:
            refs[lon, lat] = len(nodes) + 1
            own = text if len(places) == 1 else ""
            nodes.append(f'<node id="{len(nodes) + 1}" lon="{lon:.7f}" lat="{lat:.7f}">{own}</node>')
        if len(places) > 1:
            members = "".join(f'<nd ref="{refs[place]}"/>' for place in places)
            ways.append(f'<way id="{len(ways) + 1}">{members}{text}</way>')
    path.write_text(f'<osm version="0.6">{"".join(ways + nodes)}</osm>', encoding="utf-8")
    return path


def test_each_place_is_estimated_from_its_best_evidence(tmp_path, journal):
    features = [
        (box(100, 100, 150, 120), {"building": "apartments", "building:levels": 5}),
        (box(100, 130, 150, 150), {"building": "garages"}),
        (point(110, 110), {"shop": "bakery"}),
        (line((100, 90), (150, 90)), {"highway": "residential"}),
        (box(1100, 100, 1200, 200), {"landuse": "industrial"}),
        (box(1110, 110, 1160, 150), {"building": "yes", "height": "3 m"}),
        (point(1120, 120), {"office": "company"}),
        (box(2100, 100, 2300, 200), {"landuse": "residential"}),
        (line((3100, 100), (3500, 100)), {"highway": "residential"}),
        (line((4100, 100), (4500, 100)), {"highway": "primary"}),
    ]
    zones = make_zones(layer([box(x, 0, x + 1000, 1000) for x in range(0, 5000, 1000)], zone_id=range(5)))
    path = extract(tmp_path / "town.osm", features)
    found = estimate_people(zones, path).frame
    assert list(found["population"]) == pytest.approx([100, 0, 100, 100, 0], rel=3e-3)
    assert list(found["jobs"]) == pytest.approx([7.5, 20, 6, 10, 0], rel=3e-3)
    assert {each.kind for each in journal.assumptions} == {"illustrative"}
    scaled = estimate_people(zones.with_frame(zones.frame.assign(jobs=7)), path, total_population=900).frame
    assert (scaled["population"].sum(), scaled["jobs"].sum()) == pytest.approx((900, 35))
    with pytest.raises(InputError, match="shows nothing within the zones"):
        estimate_people(zones, extract(tmp_path / "field.osm", [(point(5, 5), {"natural": "tree"})]))
