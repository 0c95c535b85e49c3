"""The accessibility study on a town that can be worked out by hand, and on Roanoke."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geotransit as gt
from tests.studies.access.town import ACCESS, BASE, CLOSURE, MORE_BUSES, NAMES, NETWORK, TRANSIT, ZONES

TRIPS = '[demand]\nsource = "trips.csv"\n'


def reached(result, mode, minutes, opportunity="jobs"):
    table = result.tables["accessibility"].set_index(["mode", "minutes", "opportunity"]).sort_index()
    return table.loc[mode, minutes, opportunity].sort_values("zone_id")["reached"].tolist()


def gains(result, mode, minutes):
    table = result.tables["access_gains"]
    return table[(table["mode"] == mode) & (table["minutes"] == minutes)].set_index("group")


def test_each_mode_reaches_what_was_worked_out_by_hand(run_town):
    result = run_town(BASE)
    assert list(result.tables["accessibility"]) == ["zone_id", "mode", "opportunity", "minutes", "reached"]
    assert reached(result, "car", 5) == [110, 1110, 11110, 11110, 11100]
    assert reached(result, "walk", 20) == [10, 110, 1110, 11100, 11000]
    # Half of 10 minutes' wait and 4 or 8 aboard; or else on foot.
    assert result.matrices["minutes_transit"].loc["1"].tolist() == pytest.approx([0, 16.67, 9, 50, 13], abs=0.01)
    assert reached(result, "transit", 12) == [100, 10, 10100, 1000, 10100]
    assert result.indicators["mean_jobs_transit_12"] == pytest.approx(2172)
    assert result.finding.startswith("Within 12 minutes, the average resident can reach 100% of the 11,110 jobs by car")
    groups = result.tables["access_groups"].query("mode == 'transit' and minutes == 12").set_index("group")
    assert groups.loc["population", ["lowest_tenth", "median", "highest_tenth"]].tolist() == [10, 100, 10100]
    assert groups.loc["carless", "mean"] == 10


def test_isochrones_and_names_are_exported(run_town, tmp_path):
    stored = gt.read_result(run_town(BASE).save(tmp_path / "out"))
    rings = stored.layers["isochrones"].frame.set_index(["origin", "mode", "minutes"]).sort_index()
    assert rings.loc["5", "car"]["area_km2"].tolist() == pytest.approx([3, 5, 5], abs=0.01)
    assert rings.loc["5", "transit", 12].geometry.geom_type == "MultiPolygon"
    assert stored.layers["access"].frame["zone_name"].tolist() == NAMES
    assert (stored.views, stored.passages) == (run_town(BASE).views, run_town(BASE).passages)


def test_points_count_in_their_zones(run_town):
    points = 'points = { clinics = "clinics.gpkg", beds = { source = "clinics.gpkg", column = "beds" } }\n'
    result = run_town(NETWORK + ZONES + ACCESS + points + "parking_minutes = 2\n")
    assert reached(result, "car", 5, "clinics") == [1, 1, 0, 2, 2]
    assert reached(result, "car", 5, "beds") == [5, 5, 0, 50, 50]
    nearest = result.tables["access_nearest"].query("mode == 'car' and opportunity == 'clinics'")
    assert nearest["nearest_minutes"].tolist() == pytest.approx([2, 4, 6, 4, 2], abs=0.01)
    assert "clinics.gpkg: 1 of 4 clinics lie outside the zones, and are left out." in result.warnings


@pytest.mark.parametrize("study", ["", "[assignment]\n"])
def test_cars_meet_the_traffic_of_the_scenario(run_town, study):
    result = run_town(BASE + TRIPS + study)
    # Twice the capacity: 1 + 0.15 * 2^4 times as long, one way only.
    assert result.matrices["minutes_car"].loc["1", "2"] == pytest.approx(2 * 3.4, abs=0.01)
    assert result.matrices["minutes_car"].loc["2", "1"] == pytest.approx(2, abs=0.01)
    assert result.study == ("assignment" if study else "accessibility")


def test_trips_are_riders_where_no_car_is_wanted(run_town):
    result = run_town(TRANSIT + ZONES + ACCESS + TRIPS + MORE_BUSES)
    assert result.study == "transit"
    assert gains(result, "transit", 12).loc["population", "gain_percent"] == 50


def test_what_ifs_show_who_gains_and_who_loses(run_town):
    result = run_town(BASE + CLOSURE + MORE_BUSES)
    # Waits of 2 minutes bring zone 5 within 12 of zone 1. The way round the closed bridge takes 14.
    assert gains(result, "transit", 12).loc["population", ["change", "gain_percent"]].tolist() == [5000, 50]
    assert gains(result, "transit", 12).loc["carless", "gain_percent"] == 0
    assert gains(result, "car", 12).loc["population", ["gain_percent", "lose_percent"]].tolist() == [0, 80]
    assert set(result.tables["access_change"]["mode"]) == {"car", "transit"}
    assert result.today["mean_jobs_transit_12"] == pytest.approx(2172)
    assert result.finding.startswith(
        "Jobs within 12 min by car fall by 79% for the average resident: none gain and 80%"
    )


def test_a_design_study_gives_each_shortlisted_design_its_gains(run_town):
    result = run_town(TRANSIT + ZONES + ACCESS + TRIPS + "[headways]\n")
    shown, change = result.alternatives.shown, result.tables["access_change"]
    own = change[(change["design"] == shown) & (change["minutes"] == 12)]
    assert own["before"].tolist() == reached(run_town(BASE), "transit", 12)
    assert own["after"].tolist() == reached(result, "transit", 12)
    assert result.layers["access"].by_design["jobs_transit_12_change"][shown].tolist() == own["change"].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ZONES + ACCESS.replace('"jobs"', '"job"'), "no column 'job'.*jobs"),
        (ZONES + ACCESS + 'modes = ["transit"]', r"needs a \[transit\] table"),
        (ZONES + ACCESS + 'modes = ["bike"]', "modes"),
        (ZONES + ACCESS + "isochrones_from = 9", "names 9, which are not zones"),
        (ZONES + "[accessibility]\n", "give `opportunities`"),
        (ZONES + ACCESS.replace("[5,", "[0,"), "minutes"),
        (ZONES + 'name = "title"\n' + ACCESS, "no column 'title'"),
        (NETWORK + ACCESS, r"needs a \[zones\] table"),
    ],
)
def test_faults_are_named(town_scenario, text, message):
    with pytest.raises(gt.InputError, match=message):
        gt.run(town_scenario(text))


def test_check_finds_faults_without_solving(town_scenario):
    found = gt.check(town_scenario(BASE.replace('"jobs"', '"job"').replace('"carless"', '"old"')))
    assert len(found.errors) == 2


def test_merged_zones_are_named_after_their_middle(run_town):
    names = run_town(ZONES + "merge_to = 2\n" + ACCESS).layers["access"].frame["zone_name"]
    assert {name.removeprefix("Around ") for name in names} < set(NAMES)
    assert names.str.startswith("Around ").all()


def test_roanokes_published_skim_comes_back(shared, journal):
    folder = shared / "data" / "roanoke"
    options = gt.NetworkOptions(crs="EPSG:4326", length_unit="mi", speed_unit="mph", car_uses=["c", "cpb", "cpbt"])
    roads = gt.read_network(folder, options)
    published = pd.read_csv(folder / "shortest_path_matrix_time_car.csv", index_col=0).rename(index=str)
    # The published paths may pass through centroids.
    times = gt.skim(replace(roads, nodes=roads.nodes.assign(through=True)), measure="minutes")
    times = times.loc[published.index, published.columns]
    assert np.abs(times - published).to_numpy().max() <= 0.005 + 1e-9
    jobs = pd.DataFrame({"jobs": np.arange(len(times))}, times.index)
    clear = ~(abs(published - 10) <= 0.005).any(axis=1).to_numpy()
    assert (gt.accessibility(times, jobs, 10)["reached"].to_numpy() == (published <= 10) @ jobs["jobs"])[clear].all()


def test_a_road_design_changes_access_by_car_alone(root):
    access = {"opportunities": "jobs", "people": "residents", "minutes": [4, 6, 8], "decay": "linear"}
    overrides = {"accessibility": access, "road_design.compare_seeds": 0}
    result = gt.run(root / "scenarios" / "small-town-roads.toml", overrides=overrides, workers=1)
    change = result.tables["access_change"]
    assert set(change["mode"]) == {"car"}
    assert change["design"].nunique() > 1
    assert change.groupby(["zone_id", "minutes"])["before"].nunique().eq(1).all()
    assert change[change["design"] == result.alternatives.shown]["change"].any()
    assert result.layers["access"].frame["zone_name"].iloc[0] == "West"


def test_a_new_line_adds_access_by_transit(run_town):
    line = "[transit_line]\nmin_stations = 2\ncost_per_km = 1\nspeed_kmh = 60\nheadway_minutes = 2\n"
    line += 'objectives = ["construction_cost", "hours_saved"]\n'
    result = run_town(BASE + TRIPS + "[mode_choice]\ntransit_share = 0.3\n" + line)
    change = result.tables["access_change"].query("mode == 'transit' and minutes == 12")
    assert change[change["design"] == result.alternatives.shown].set_index("zone_id").loc["1", "change"] >= 10_000
    assert (change["change"] >= 0).all()
