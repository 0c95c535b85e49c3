"""What-if edits in the scenario."""

import pandas as pd
import pytest

import geotransit
from geotransit.model.errors import InputError
from geotransit.studies.context import Context
from geotransit.studies.scenario import load_scenario
from tests.formats import town
from tests.formats.town import box, by_id, layer, point, said, saved, written


def context_of(folder, edits):
    saved(layer([box(-100, -100, 900, 100)]).to_crs(4326), folder / "corner.geojson")
    return Context(load_scenario(town.scenario(folder, edits)))


@pytest.mark.parametrize(
    ("edit", "column", "changed"),
    [
        ("links = [1, '2r']\nclose = true", "capacity", {"1": 0, "2r": 0}),
        ("links = 1\nboth_directions = true\nlanes = 3", "capacity", {"1": 2700, "1r": 2700}),
        ("name = 'mill lane'\nadd_lanes = -1", "capacity", {"6": 900, "6r": 900}),
        ("name = 'Mill Lane'\nadd_lanes = -2", "capacity", {"6": 0, "6r": 0}),
        ("links = 4\ncapacity_factor = 0.5", "capacity", {"4": 900}),
        ("links = 4\nlanes = 1\ncapacity = 700", "capacity", {"4": 700}),
        ("within = 'corner.geojson'\nspeed_kmh = 30", "free_flow_minutes", {"1": 2, "1r": 2}),
        ("name = ['Low Street', 'High Street']\nwithin = 'corner.geojson'\ntoll = 2", "toll", {"1": 2, "1r": 2}),
    ],
)
def test_an_edit_changes_just_the_links_chosen(tmp_path, journal, edit, column, changed):
    context = context_of(tmp_path, f"[[what_if.roads]]\n{edit}")
    before, after = by_id(context.source_roads), by_id(context.roads)
    assert after[column][after[column] != before[column]].to_dict() == pytest.approx(changed, rel=1e-3)
    assert list(after.index[after["what_if"] != ""]) == list(changed)
    assert f"What if: {len(changed)} links" in said(journal)


def test_traffic_goes_round_a_closed_road(tmp_path):
    result = geotransit.run(town.scenario(tmp_path, "[[what_if.roads]]\nlinks = 2\nclose = true"))
    flow = town.flows(result)
    assert list(flow[["2", "7r", "2r"]]) == pytest.approx([0, 600, 200], abs=0.01)
    assert any("leaves the opposite direction (links 2r)" in warning for warning in result.warnings)


def test_a_road_that_never_congests_can_be_closed(tmp_path, journal):
    saved(town.streets(alpha=0.0), tmp_path / "streets.gpkg")
    assert context_of(tmp_path, "[[what_if.roads]]\nlinks = 2\nclose = true").roads.closed.sum() == 1


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("", [1200, 400, 200]),
        ("zones = 3", [1200, 400, 100]),
        ("origins = [3, 4]", [600, 400, 200]),
        ("origins = [1, 4]\ndestinations = 6", [600, 200, 200]),
        ("within = 'corner.geojson'", [1200, 400, 100]),
    ],
)
def test_demand_is_scaled_for_all_or_some_zones(tmp_path, journal, condition, expected):
    trips = context_of(tmp_path, f"[[what_if.demand]]\nscale = 2\n{condition}").trips
    assert [trips.loc[pair] for pair in (("1", "3"), ("3", "1"), ("4", "6"))] == expected


def test_modelled_demand_is_scaled_too_and_saved_as_used(tmp_path):
    saved(town.streets(), tmp_path / "streets.gpkg")
    saved(layer([point(0, 0), point(2000, 1000)], id=["a", "b"], people=[100, 300]), tmp_path / "zones.gpkg")
    text = '[network]\nsource = "streets.gpkg"\n[zones]\nsource = "zones.gpkg"\n[assignment]\n'
    text += "[distribution]\nproductions = { people = 1 }\nattractions = { people = 1 }\nbeta = 0.1\n"
    result = geotransit.run(written(tmp_path / "s.toml", text + "[[what_if.demand]]\norigins = 'a'\nscale = 1.5"))
    assert result.indicators["trips_assigned"] == pytest.approx(450)
    by_origin = pd.Series(result.tables["trips"].groupby("origin", observed=True)["trips"].sum())
    assert by_origin.to_dict() == pytest.approx({"a": 150, "b": 300})


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("roads]]\nname = 'Mil Lane'\nclose = true", "Did you mean 'Mill Lane'"),
        ("roads]]\nlinks = [1, 99]\nclose = true", "the links 99 are unknown"),
        ("roads]]\nclose = true", "chooses no roads"),
        ("roads]]\nlinks = 1", "say what changes"),
        ("roads]]\nlinks = 1\nclose = true\nlanes = 1", "not both"),
        ("roads]]\nroad_class = 'primary'\nclose = true", "no `road_class` column"),
        ("roads]]\nname = 'Mill Lane'\nwithin = 'corner.geojson'\nclose = true", "no link meets all its conditions"),
        ("demand]]\nscale = 2\nzones = 77", "the zones 77 are unknown"),
    ],
)
def test_an_edit_that_cannot_be_made_is_refused(tmp_path, journal, edit, message):
    with pytest.raises(InputError, match=message):
        _ = context_of(tmp_path, f"[[what_if.{edit}").trips


def test_lanes_need_lanes_on_record(root):
    edits = {"what_if.roads": [{"links": 1, "lanes": 3}]}
    with pytest.raises(InputError, match="Use `capacity` or `capacity_factor`"):
        geotransit.run(root / "scenarios/sioux-falls-traffic.toml", overrides=edits)


def test_an_edit_or_a_table_that_no_step_reads_is_reported(root):
    extra = {"what_if.demand": [{"scale": 2}], "emissions.factors": "factors.csv"}
    warnings = " ".join(geotransit.run(root / "scenarios/two-commodity-forecast.toml", overrides=extra).warnings)
    assert "[[what_if.demand]] has no effect" in warnings
    assert "[emissions] was not used" in warnings


def test_traffic_obeys_a_table_of_turns(tmp_path):
    written(tmp_path / "turns.csv", "from_node,via_node,to_node\n1,2,3\n")
    flow = town.flows(geotransit.run(town.scenario(tmp_path), overrides={"network.turns": "turns.csv"}))
    assert min(flow["1"], flow["2"]) < 600
    assert flow["7r"] + flow["6r"] == pytest.approx(600)
