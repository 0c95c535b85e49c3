"""What the study says, on made-up inputs on which advice easily goes wrong."""

import numpy as np
import pandas as pd
import pytest

import geotransit
from geotransit.model.errors import InputError
from tests.design.headways.pooled.square_root import scoring_of, square_root_totals
from tests.formats.gtfs.feeds import edited, feed, read, zipped


def run(folder, routes, headways, **overrides):
    """Each route is its id, riders out and back, and minutes between buses, on the same two stops."""
    lines = ["route_id,direction_id,stop_id,stop_lon,stop_lat,run_seconds,boardings,alightings,headway_minutes"]
    for route, out, back, minutes in routes:
        for way, riders, (first, last) in ((0, out, ("a,6.60", "b,6.65")), (1, back, ("b,6.65", "a,6.60"))):
            lines.append(f"{route},{way},{first},46.5,1200,{riders},0,{minutes}")
            lines.append(f"{route},{way},{last},46.5,,0,{riders},{minutes}")
    (folder / "stops.csv").write_text("\n".join(lines))
    (folder / "study.toml").write_text(f'[transit]\nsource = "stops.csv"\n[headways]\n{headways}')
    return geotransit.run(folder / "study.toml", overrides=overrides)


def test_buses_do_not_return_for_free(tmp_path):
    result = run(tmp_path, [("A", 1200, 30, 6)], "")
    assert list(result.tables["headways"]["headway_seconds"]) == [360, 360]
    assert result.finding.startswith("Keep today's timetable")
    assert result.headline[0] == "minutes_saved"
    paper = run(tmp_path, [("A", 1200, 30, 6)], 'objective = "paper"')
    assert list(paper.tables["headways"]["headway_seconds"]) == [343, 3600]
    assert "does not cost 3.2 bus-hours of empty running" in paper.finding


def test_riders_left_on_a_kept_route_are_said_to_be_there(tmp_path):
    routes = [("A", 900, 100, 10), ("B", 100, 100, 10)]
    paper = run(tmp_path, routes, 'fixed = ["A"]\nobjective = "paper"')
    assert (
        "180 riders are left at stops, against 180 today. They are on routes whose headway is kept: A." in paper.finding
    )
    assert "would not pay on the optimised routes" in paper.finding
    assert run(tmp_path, routes, 'fixed = ["A"]').indicators["left_behind"] == 0  # They take B.


def test_four_ids_are_one_service_unless_the_papers_model_is_named(tmp_path):
    keys, four = 'fleet = "unlimited"\npassenger_weight = 0.8\n', [(route, 60, 60, 40) for route in "ABCD"]
    one, joined = run(tmp_path, [("A", 240, 240, 10)], keys), run(tmp_path, four, keys)
    assert joined.finding == one.finding
    assert (joined.indicators["buses"], len(joined.tables["headways"])) == (5, 8)
    apart = run(tmp_path, four, keys + 'objective = "paper"')
    assert apart.indicators["buses"] == 8
    assert "these have the same stops: A+B+C+D" in " ".join(apart.warnings)


def test_each_price_at_its_default_is_named(tmp_path):
    result = run(tmp_path, [("A", 240, 240, 10)], 'fleet = "unlimited"\ncosts = { currency = "CHF", bus_minute = 2.5 }')
    named = "waiting_hour 2.7, riding_hour 2 and departure 8.75"
    assert any(named in each.text for each in result.assumptions if each.kind == "illustrative")
    assert any(f"labelled CHF, but {named}" in text for text in result.warnings)
    assert "Dalian's prices" in result.finding
    assert result.settings["headways"]["objective"] == "cost"


def test_a_genetic_method_shows_its_convergence(tmp_path):
    keys = 'method = "pga"\ngenetic = { generations = 30, epoch = 10 }'
    result = run(tmp_path, [("A", 400, 100, 10), ("B", 50, 90, 10)], keys + '\nobjective = "paper"')
    course = result.tables["convergence"]
    assert list(course["generation"]) == [10, 20, 30]
    assert course["weighted_cost"].is_monotonic_decreasing
    assert course["weighted_cost"].iloc[-1] == pytest.approx(result.indicators["weighted_cost"])


def on_feed(folder, files, counts, headways):
    zipped(folder / "feed.zip", files)
    (folder / "counts.csv").write_text(counts)
    text = '[transit]\nsource = "feed.zip"\ndate = 2024-01-10\nstart = "07:00"\n[headways]\ncounts = "counts.csv"\n'
    (folder / "study.toml").write_text(text + headways)
    return folder / "study.toml"


def test_uncounted_riders_alight_only_where_they_may(tmp_path):
    changes = ("stop_sequence", "stop_sequence,drop_off_type"), (",b,2\n", ",b,2,1\n"), (",c,3\n", ",c,3,1\n")
    counts = "route_id,direction_id,stop_id,boardings\nA,0,a,40\nA,0,b,40\n"
    loads = geotransit.run(on_feed(tmp_path, edited(feed(), "stop_times", *changes), counts, "")).tables["loads"]
    assert loads.groupby("stop_id")["load"].sum()["b"] == pytest.approx(80)


def test_periods_share_one_report_and_one_feed(tmp_path, journal):
    periods = """periods = [
        { name = "early", start = "07:00", end = "07:30", fleet = 5 },
        { start = "07:30", end = "08:30", fleet = 3, scale = 0.5 },
    ]"""
    path = on_feed(tmp_path, feed(), "route_id,boardings\nA,200\n", periods)
    result = geotransit.run(path)
    table, each = result.tables["headways"], result.tables["periods"]
    assert list(each["period"]) == ["early", "07:30 to 08:30"]
    assert list(table.groupby("period", sort=False)["boardings"].sum()) == pytest.approx([200, 100])
    assert (result.indicators["buses"], result.indicators["bus_hours"]) == (5, each["bus_hours"].sum())
    (tmp_path / "new.zip").write_bytes(result.files["gtfs.zip"])
    for (start, end), (_, planned) in zip(
        (("07:00", "07:30"), ("07:30", "08:30")), table.groupby("period", sort=False), strict=True
    ):
        exported = read(tmp_path / "new.zip", start=start, end=end).routes.query("route_id == 'A'")
        assert list(exported["headway_seconds"]) == list(planned.query("route_id == 'A'")["headway_seconds"])
    path.write_text(path.read_text().replace('start = "07:30"', 'start = "07:20"'))
    with pytest.raises(InputError, match="overlap"):
        geotransit.run(path)


def test_roanoke_with_made_up_boardings_by_route(shared, tmp_path, journal):
    source = shared / "data/roanoke/gtfs.zip"
    ids = geotransit.read_transit(source).routes["route_id"].unique()
    made_up = np.random.default_rng(0).lognormal(3, 0.6, len(ids)).round()
    pd.DataFrame({"route_id": ids, "boardings": made_up}).to_csv(tmp_path / "made_up.csv", index=False)
    (tmp_path / "study.toml").write_text(f"[transit]\nsource = '{source}'\n[headways]\ncounts = 'made_up.csv'\n")
    result = geotransit.run(tmp_path / "study.toml")
    assert result.today["buses"] == 28  # Its routes run one way, in pairs.
    for name in ("buses", "bus_hours", "mean_trip_minutes"):
        assert result.indicators[name] <= result.today[name] + 1e-6
    assert result.tables["headways"]["headway_seconds"].rmod(3600).eq(0).all()
    assert result.layers["stops"].frame["stop_service_change"].min() >= -50
    harsh = result.tables["plans"].set_index("design")["stops_losing_half"]["unrestricted"]
    assert f"No stop loses over half its buses; without the service standard {harsh} do" in result.finding


def test_porto_alegre_beats_the_square_root_rule_within_todays_service(shared, journal):
    path = shared / "scenarios/porto-alegre-buses.toml"
    result = geotransit.run(path)
    figures, rule = result.indicators, square_root_totals(scoring_of(path))
    assert result.today["mean_trip_minutes"] == pytest.approx(37.72, abs=0.005)
    assert rule["bus_hours"] == pytest.approx(result.today["bus_hours"], rel=0.005)
    for name in ("buses", "bus_hours"):
        assert figures[name] <= result.today[name]
    for name in ("mean_trip_minutes", "crowding_minutes"):
        assert figures[name] < rule[name] < result.today[name]
    assert figures["left_behind"] == figures["stops_losing_half"] == 0
