"""What functions return prints briefly, and draws itself."""

import folium
import matplotlib as mpl
import pytest

import geotransit as gt
from geotransit.studies.context import Context
from geotransit.studies.line.study import read_fleet
from geotransit.studies.line.study import read_problem as line_problem
from geotransit.studies.roads.study import read_problem as road_problem
from geotransit.studies.scenario import load_scenario
from tests.design.headways.cases import random_network
from tests.design.line.places import QUICK

mpl.use("Agg")


def context(root, name, **overrides):
    return Context(load_scenario(root / "scenarios" / f"{name}.toml", overrides))


def traffic(root):
    inputs = context(root, "sioux-falls-traffic")
    return gt.assign(inputs.roads, inputs.trips)


def lines(root):
    inputs = context(root, "sioux-falls-line", **{f"transit_line.{key}": value for key, value in QUICK.items()})
    return gt.design_line(line_problem(inputs), read_fleet(inputs), workers=2)


def roads(root):
    return gt.design_roads(
        road_problem(context(root, "small-town-roads", **{"road_design.compare_seeds": 0})), workers=2
    )


MAKERS = {
    "network": lambda root: context(root, "sioux-falls-traffic").roads,
    "zones": lambda root: context(root, "almelo-roads").zones,
    "routes": lambda root: random_network(0),
    "traffic": traffic,
    "lines": lines,
    "roads": roads,
    "headways": lambda root: gt.optimise_headways(
        random_network(0), gt.HeadwaySettings(fleet=200, method="sga", genetic={"generations": 2}), workers=2
    ),
}


@pytest.mark.parametrize("name", MAKERS)
def test_it_prints_in_a_few_lines_and_draws_itself(name, root, journal):
    made = MAKERS[name](root)
    assert len(repr(made)) < 600
    assert len(repr(made).splitlines()) <= 15
    drawn = made.explore()
    folium.Marker((0, 0), tooltip="Town hall").add_to(drawn)
    page = drawn.get_root().render()
    assert "Town hall" in page
    assert '"coordinates"' in page
    axes = made.plot()
    assert axes.collections
    mpl.pyplot.close("all")
    if name in ("lines", "roads"):
        design = (made.lines if name == "lines" else made.table)["design"].iloc[0]
        assert isinstance(made.explore(design=design), folium.Map)
    with pytest.raises(gt.InputError, match="design"):
        made.explore(design="no such")
    with pytest.raises(gt.InputError, match="no column"):
        made.plot("no such")


def test_illustrative_values_are_announced_outside_a_run():
    with pytest.warns(gt.IllustrativeWarning, match="petrol car"):
        gt.make_fleet(gt.read_emission_factors())


@pytest.mark.parametrize("workers", [0, -1, 1.5, "two"])
def test_a_senseless_number_of_workers_is_refused(workers, journal):
    with pytest.raises(gt.InputError, match="`workers`"):
        gt.optimise_headways(random_network(0), gt.HeadwaySettings(fleet=200, method="sga"), workers=workers)
