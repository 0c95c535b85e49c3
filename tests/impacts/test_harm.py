"""Casualties, wear and exposure, against arithmetic and published values."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geotransit.impacts.emissions import Fleet
from geotransit.impacts.exposure import residents_near
from geotransit.impacts.pm10 import link_pm10, wear_grams_per_km
from geotransit.impacts.safety import BASE_RISKS, CrashRecord, fit_risks, link_casualties
from geotransit.model.roads.measures import RoadMeasure, apply_measure
from geotransit.model.roads.setting import link_settings
from tests.design.roads.conftest import CRS, drawn, shifted

pytestmark = pytest.mark.usefixtures("journal")


@pytest.fixture
def links():
    """Three parallel roads of 1 km at 80 km/h, 1 km apart, each with a billion vehicle-km in a million hours."""
    return drawn(
        *([(0, y), (1000, y)] for y in (0, 1000, 2000)),
        link_id=list("abc"),
        road_class=["motorway", "residential", "primary"],
        setting=["", "Urban", "rural"],
    ).assign(length_km=1.0, free_flow_minutes=0.75, minutes=0.75, flow=1000.0, connector=False)


def test_casualties_follow_the_power_model_of_each_setting(links):
    assert list(link_casualties(links, 1e6)["fatalities"]) == pytest.approx([0.8, 3.6, 3.3])
    slowed = apply_measure(links, np.ones(3, bool), RoadMeasure(speed_limit_kmh=40))
    ratio = link_casualties(slowed, 1e6) / link_casualties(links, 1e6)
    assert ratio.to_numpy() == pytest.approx(0.5 ** np.array([[4, 3], [3, 2], [4, 3]]))


def test_a_blank_setting_is_that_of_the_nearest_road_and_a_wrong_one_is_reported(links, journal):
    assert list(link_settings(links.assign(road_class=""))) == ["built-up", "built-up", "open country"]
    assert list(link_settings(links.assign(setting="alpine"))) == ["motorway", "built-up", "built-up"]
    assert "'alpine'" in next(iter(journal.warnings))


def test_a_total_scales_all_roads_alike(links):
    assert (fit_risks(links, 1e6, CrashRecord(15.4)) / BASE_RISKS).to_numpy() == pytest.approx(2)


def test_points_raise_the_risk_of_their_kind_of_road_and_keep_the_total(links, journal):
    places = [shifted(shapely.Point(500, y)) for y in (1010, 1990, 500)]
    points = gpd.GeoDataFrame({"fatalities": [90, 10, 7]}, geometry=places, crs=CRS).to_crs(4326)
    deaths = link_casualties(links, 1e6, fit_risks(links, 1e6, CrashRecord(points=points, years=5)))["fatalities"]
    assert deaths.sum() == pytest.approx(20)
    assert deaths.iloc[0] < 1 < deaths.iloc[2] < 3 < 16 < deaths.iloc[1] < 18
    assert "1 of 3 crashes" in next(iter(journal.warnings))


def test_wear_has_the_guidebooks_size_and_a_town_road_is_no_cleaner_for_being_fast(links):
    assert 1000 * wear_grams_per_km(np.array([20.0, 39.0])) == pytest.approx(28.7, abs=0.05)
    assert (np.diff(wear_grams_per_km(np.arange(5.0, 140))) <= 1e-5).all()
    wear = link_pm10(links, Fleet({}))["wear_kg"]
    assert list(wear) == pytest.approx(wear_grams_per_km(np.array([80.0, 50, 80])))


def test_residents_near_a_road_follow_density_also_along_a_border(links):
    zones = gpd.GeoSeries([shifted(shapely.box(-500, y, 1500, y + 1500)) for y in (-500, 1000)], crs=CRS)
    near = residents_near(links, zones.to_crs(4326), pd.Series([3000, 9000]))
    per_km2 = near / (np.pi * 0.1**2)
    assert [per_km2.iloc[0], per_km2.iloc[2]] == pytest.approx([1000, 3000], rel=2e-3)
    assert 1500 < per_km2.iloc[1] < 2500


def test_people_at_points_are_spread_around_them(links):
    points = gpd.GeoSeries([shifted(shapely.Point(x, 0)) for x in (300, 700)], crs=CRS)
    assert list(residents_near(links, points, pd.Series([100, 100])) > 0) == [True, False, False]
