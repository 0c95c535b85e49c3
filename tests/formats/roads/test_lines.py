"""Line layers that are no clean graph."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from geotransit.model.errors import InputError
from geotransit.model.roads.noding import Levels, node_lines
from tests.formats.town import by_id, layer, line, read, said, saved, streets

ACROSS, UP = line((-500, 0), (0, 0), (500, 0)), line((0, -500), (0, 0), (0, 500))
HALVES = [line((-500, 0), (0, 0)), line((0, 0), (500, 0)), line((0, -500), (0, 0)), line((0, 0), (0, 500))]
SHORT, LONG = line((0, 0), (1000, 0)), line((0, 0), (0, 1000), (1000, 1000), (1000, 0))


@pytest.fixture
def roads(tmp_path, journal):
    def read_layer(shapes, options=None, **columns):
        frame = streets(**columns) if shapes is None else layer(shapes, **columns)
        return read(saved(frame, tmp_path / "roads.gpkg"), **(options or {}))

    return read_layer


@pytest.mark.parametrize(
    ("shapes", "columns", "joined"),
    [
        ([ACROSS, UP], {}, True),
        ([ACROSS, UP], {"fclass": "primary", "oneway": "B", "layer": 0, "bridge": "F"}, True),
        ([ACROSS, UP], {"fclass": "primary", "oneway": "B", "layer": [1, 0], "bridge": ["T", "F"]}, False),
        ([ACROSS, UP], {"tunnel": ["yes", None]}, False),
        ([ACROSS, UP], {"road_class": ["motorway", "primary"]}, False),
        ([ACROSS, *HALVES[2:]], {"layer": [1, 0, 0]}, False),
        ([ACROSS, HALVES[3]], {"layer": [0, 1]}, True),  # A bridge that starts at a junction.
        ([line((-500, 0), (500, 0)), line((0, -500), (0, 500))], {}, False),
        ([line((-500, 0), (500, 0)), line((0, 0.5), (0, 500))], {}, True),
        ([line((-500, 0), (500, 0)), line((0, 0.5), (0, 500))], {"layer": [1, 0]}, False),
        (HALVES, {"layer": [1, 1, 0, 0]}, False),
        (HALVES, {"F_ELEV": [0, 1, 0, 0], "T_ELEV": [1, 0, 0, 0]}, False),
        (HALVES, {"F_ELEV": [50, 51.2, 48, 51], "T_ELEV": [51.1, 50, 51, 53]}, True),  # Heights, a little apart.
        (HALVES, {"F_ELEV": [50, 57, 48, 51], "T_ELEV": [57, 50, 51, 53]}, False),
    ],
)
def test_lines_join_where_the_data_says_that_they_meet(roads, shapes, columns, joined):
    assert roads(shapes, **columns).main_component().all() == joined


def test_pieces_share_the_values_of_their_line(roads, journal):
    shapes = [SHORT, line((250, 0), (250, 500))]
    links = by_id(roads(shapes, id=[7, 8], minutes=[4, 1], toll=[2, 0], capacity=900, oneway=["no", "yes"]))
    assert links["free_flow_minutes"].to_dict() == pytest.approx({"7": 1, "7r": 1, "7_2": 3, "7_2r": 3, "8": 1})
    assert list(links["toll"]) == pytest.approx([0.5, 0.5, 1.5, 1.5, 0])
    assert links["to_node"]["7"] == links["from_node"]["7_2"] == links["from_node"]["8"]
    assert len(roads(shapes, {"split_lines": False}).links) == 4
    roads([SHORT, line((250, -500), (250, 500))])
    assert "lines cross without a junction in 1 places" in said(journal)


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.sets(st.tuples(st.booleans(), st.integers(0, 4)), min_size=1), st.integers(0, 2**16))
def test_noding_agrees_with_geos(streets, seed):
    rng, shapes = np.random.default_rng(seed), []
    for flipped, offset in sorted(streets):
        start, end = sorted(rng.choice(5, 2, replace=False))
        shapes.append(line(*[(100 * at, 100 * offset)[:: -1 if flipped else 1] for at in range(start, end + 1)]))
    pieces = node_lines(layer(shapes).geometry, 1.0, Levels(*np.zeros((2, len(shapes))))).pieces
    expected = shapely.get_parts(shapely.node(shapely.MultiLineString(shapes)))
    assert sorted(pieces.normalize().to_wkt()) == sorted(shapely.to_wkt(shapely.normalize(expected)))
    assert len({*pieces["from_node"], *pieces["to_node"]}) == len(set(shapely.get_parts(shapely.boundary(expected))))


def test_a_road_that_is_there_twice_counts_once(roads, journal):
    assert len(roads([SHORT, SHORT, LONG], {"two_way": True}, name=["Main St", "Route 9", "Oak"]).links) == 4
    assert "2 links have identical lines to others (2, 2r), and are left out" in said(journal)
    assert len(roads([SHORT, SHORT], {"two_way": True}, lanes=[1, 2]).links) == 4
    assert "count as parallel roads" in said(journal)


def test_rows_that_are_one_direction_already(roads, journal):
    columns = {"from_node": [1, 2], "to_node": [2, 1], "oneway": "no"}
    assert list(roads([SHORT, SHORT.reverse()], **columns).links["link_id"]) == ["1", "2"]
    assert "2 lines are read as one direction each" in said(journal)
    assert len(roads([SHORT, SHORT.reverse()], {"two_way": True}, **columns).links) == 4
    assert len(roads([SHORT, LONG.reverse()], **columns).links) == 4


@pytest.mark.parametrize("prefix", ["N", "W"])
def test_a_street_prefix_does_not_hide_the_one_way_column(roads, journal, prefix):
    assert list(roads([SHORT, LONG], DIR=[prefix, None], ONEWAY=["FT", None]).links["link_id"]) == ["1", "2", "2r"]
    assert "'ONEWAY' is read, and not 'DIR'" in said(journal)


def test_direction_codes(roads, journal):
    with pytest.raises(InputError, match="DIR, ONEWAY disagree"):
        roads([SHORT, LONG], DIR=[-1, 0], ONEWAY=["FT", None])
    shapes = [SHORT, LONG, line((0, 0), (-500, 0))]
    assert list(roads(shapes, ONEWAY=["N", None, "FT"]).links["link_id"]) == ["2", "2r", "3"]
    assert "N beside FT or TF is read as closed" in said(journal)
    codes = {"direction_codes": {"1": "both", "2": "against", "X": "closed"}}
    links = roads(shapes, codes, dir=["1", "2", "x"]).links
    assert links[["link_id", "from_node"]].to_numpy().tolist() == [["1", "1"], ["1r", "2"], ["2", "2"]]


def test_classes_are_mapped_or_named_as_unknown(roads, journal):
    options = {"columns": {"road_class": "function"}, "class_codes": {"1": "motorway"}}
    assert list(roads([SHORT, LONG], options, function=[1, 7]).links["capacity"]) == [4000, 4000, 750, 750]
    assert "1 road classes are not known (2 links), and all get the values of 'other': 7" in said(journal)


def test_car_uses(roads):
    assert list(roads([SHORT, LONG], {"car_uses": ["c"]}, allowed_uses=["pb", "c, t"]).links["link_id"]) == ["2", "2r"]
    with pytest.raises(InputError, match=r"holds pb, c\. Set `car_uses`"):
        roads([SHORT, LONG], allowed_uses=["pb", "c"])
    with pytest.raises(InputError, match=r"Set `columns\.allowed_uses`"):
        roads([SHORT, LONG], {"car_uses": ["c"]}, name="Oak")


def test_numbers_that_stand_for_not_recorded(roads, journal):
    assert set(roads(None, capacity=None, lanes=0).links["capacity"]) == {750}
    assert set(roads(None, capacity=0).links["capacity"]) == {1500}
    assert roads(None, capacity=None, lanes=[0, *[1] * 6]).closed.sum() == 2
    assert list(roads(None, speed_kmh=[998, *[60] * 6]).links["speed_imputed"][:3]) == [True, True, False]
    for words in ("'lanes' is 0 on 14 links", "'capacity' is 0 on every road", "which closes them", "is 998 km/h"):
        assert words in said(journal)


def test_cells_may_state_their_unit(roads):
    links = roads([SHORT, LONG], speed=["30 mph", "50km/h"], length_m=["1km", "3000"], lanes=["2;3", "1"]).links[::2]
    assert list(links["free_flow_minutes"]) == pytest.approx([60 / 48.28032, 3.6])
    assert list(links["lanes"]) == [2, 1]


def test_rival_and_unread_columns_are_named(roads, journal):
    roads([SHORT, LONG], speed_kmh=50, free_speed=[40, 50], NUM_LANES=2)
    assert "'speed_kmh' is read, and not 'free_speed'" in said(journal)
    assert "NUM_LANES may hold the lanes" in said(journal)


@pytest.mark.parametrize(
    ("uses", "admitted"),
    [("\uff41\uff55\uff54\uff4f", True), ("bus\uff0ccar", True), ("car;non-motorized", True)]
    + [(uses, False) for uses in ("non-motorized", "bus, no cars", "car-free", "all except cars", "cable car")],
)
def test_uses_are_read_by_their_sense(roads, uses, admitted):
    links = roads([SHORT, LONG], allowed_uses=[uses, "auto"], direction=1).links
    assert len(links) == 1 + admitted


@pytest.mark.parametrize(("codes", "doubt"), [([0, 2], "2 often means against"), (["T", None], "not false and true")])
def test_direction_codes_with_two_common_meanings_are_named(roads, journal, codes, doubt):
    roads([SHORT, LONG], oneway=codes)
    assert doubt in said(journal)


def test_a_code_for_unknown_lanes_gives_no_capacity(roads, journal):
    links = roads([SHORT, LONG], lanes=[99, 2], direction=1).links
    assert list(links["lanes"]) == [1, 2]
    assert "'lanes' is above 30 on 1 links" in said(journal)
