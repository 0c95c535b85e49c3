"""Lines that the analyst drew or listed."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geotransit.model.errors import InputError
from tests.design.line.places import TOWN_CRS, points

ROW = [(0, 2000), (1000, 2000), (3000, 2000)]
ARC = shapely.LineString([(2000 + 2000 * np.cos(turn), 2000 * np.sin(turn)) for turn in np.linspace(0, np.pi, 200)])


def drawn(*shapes, crs=TOWN_CRS, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def test_a_drawn_line_scores_as_the_same_listed_line_in_any_crs(town):
    pieces = shapely.MultiLineString([ROW[:2], ROW[:0:-1]])
    inputs = {"drawn_lines": drawn(shapely.LineString(ROW), pieces, name=["Plan", None]).to_crs(3857)}
    lines = town.design(inputs, method="none", listed_lines={"listed": ["z02", "z12", "z32"]}).lines
    assert list(lines["design"]) == ["listed", "Plan", "Drawn line 2"]
    for figure in ("construction_cost", "co2_kg", "riders"):
        np.testing.assert_allclose(lines[figure], lines[figure][0], rtol=1e-6)


def test_a_curve_is_costed_along_its_length_between_the_given_stations(town, journal):
    stations = points(west=(0, 0), top=(2000, 2050), east=(4000, 0), stray=(2000, 0))
    designs = town.design({"drawn_lines": drawn(ARC), "drawn_stations": stations}, method="none")
    assert list(designs.stations["name"]) == ["east Street", "top Street", "west Street"]
    assert designs.lines["construction_cost"][0] == pytest.approx(50 * 2 * np.pi + 30, rel=1e-4)
    assert designs.lines.geometry[0].hausdorff_distance(ARC) < 1
    assert "1 drawn stations are on no drawn line" in "".join(journal.warnings)


def test_a_traced_curve_without_stations_gets_them_evenly(town, journal):
    sections = town.design({"drawn_lines": drawn(ARC)}, method="none").sections
    np.testing.assert_allclose(sections["length_km"], [np.pi / 3] * 6, rtol=1e-4)
    assert "7 stations are spread evenly" in "".join(journal.warnings)


def test_with_tables_a_drawn_line_snaps_to_the_candidates(sioux_falls, journal):
    nodes = sioux_falls.network.nodes.set_index("node_id").geometry
    path = shapely.get_coordinates(nodes[["10", "11", "12"]]) + 0.001
    path = np.insert(path, 1, path[:2].mean(axis=0), axis=0)
    line = sioux_falls.design({"drawn_lines": drawn(shapely.LineString(path), crs=4326)}, method="none").lines.iloc[0]
    assert (line["stations"], round(line["co_kg"], 1)) == ("10-11-12", 3510.1)
    assert "1 vertices" in "".join(journal.warnings)
    with pytest.raises(InputError, match="must start and end within"):
        sioux_falls.problem({"drawn_lines": drawn(shapely.LineString(path[1:]), crs=4326)})


def test_own_lines_are_set_against_the_front(town):
    listed = {"L1": ["z00", "z44", "z04"], "good": ["z42", "z32", "z22", "z12", "z02"]}
    lines = town.design({"drawn_lines": drawn(shapely.LineString(ROW))}, listed_lines=listed).lines.set_index("design")
    assert lines.index.is_unique
    assert list(lines.index[lines["own"]]) == ["L1", "good", "Drawn line 1"]
    rival = lines.loc[lines.loc["L1", "beaten_by"]]
    assert (rival[["construction_cost", "co2_kg"]] < lines.loc["L1", ["construction_cost", "co2_kg"]]).all()
    assert lines.loc["L1", "breaks"] == "max_turn_degrees, max_detour"
    assert list(lines.loc["good", ["beaten_by", "breaks"]]) == ["", ""]
    assert not lines["stations"][~lines["own"]].str.contains("Drawn").any()


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([shapely.MultiLineString([ROW[:2], [(0, 0), (1000, 0)]])], "gaps, branches or no ends"),
        ([shapely.LineString([*ROW, (0, 0), ROW[0]])], "gaps, branches or no ends"),
        ([shapely.LineString([(2e5, 0), (3e5, 0)])], "far from the study area"),
        ([shapely.LineString(ROW)] * 2, "More than one of your lines is called Plan"),
    ],
)
def test_lines_that_cannot_be_scored_are_refused(town, shapes, message):
    with pytest.raises(InputError, match=message):
        town.problem({"drawn_lines": drawn(*shapes, name=["Plan"] * len(shapes))})
