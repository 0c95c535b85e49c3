"""What tags mean, against the OpenStreetMap wiki; and that no text breaks a parser."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geotransit.formats.osm import access, junctions, layer
from geotransit.formats.osm import tags as osm_tags
from geotransit.formats.osm.lanes import lanes
from geotransit.formats.osm.links import edge_tags, link_columns

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)
KEYS = [
    "highway", "oneway", "oneway:motorcar", "junction", "maxspeed", "maxspeed:forward", "maxspeed:type", "lanes",
    "lanes:forward", "lanes:backward", "lanes:both_ways", "lanes:bus", "lanes:psv:backward", "bus:lanes", "route",
    "access:lanes:forward", "bicycle:lanes", "access", "motor_vehicle:forward", "hgv", "maxheight", "maxweight",
    "barrier", "duration", "layer", "bridge", "reversed", "lit",
]  # fmt: skip
WORDS = st.sampled_from(["yes", "no", "-1", "0", "2", "3", "ferry", "designated|", "DE:30", "²", "٣", "9" * 400, "nan"])
TEXT = WORDS | st.text("0123456789.,;|:' \"-mphzone", max_size=8) | st.text(max_size=6)


def tags_of(text):
    return dict(pair.split("=") for pair in text.split())


@pytest.mark.parametrize(
    ("text", "forward", "backward"),
    [
        ("lanes=4 lanes:bus=2", 1, 1),
        ("lanes=4 lanes:psv=2 lanes:bus=2", 1, 1),
        ("lanes=4 lanes:bus:forward=1", 1, 2),
        ("lanes=3 lanes:both_ways=1", 1, 1),
        ("lanes=3 lanes:forward=1 lanes:both_ways=1", 1, 1),
        ("lanes=5 lanes:backward=3 psv:lanes:backward=||designated", 2, 2),
        ("lanes=2 oneway=alternating", 0.5, 0.5),
        ("lanes=3 oneway=yes busway:right=lane", 2, None),
        ("lanes=3 oneway=yes lanes:backward=1 lanes:bus:backward=1", 2, None),
        ("lanes=3 oneway=yes lanes:psv:backward=1", 2, None),
        ("lanes=3 oneway=-1 access:lanes=yes|yes|no", None, 2),
        ("lanes=2 oneway=yes vehicle:lanes=yes|no|yes bicycle:lanes=no|designated|yes", 2, None),
        ("lanes=1 oneway=yes lanes:bus=1", 1, None),
        ("lanes=2 oneway=yes hov:lanes=designated|designated", None, None),
        ("lanes=2 oneway=yes oneway:motorcar=no", 1, 1),
        ("lanes=2 junction=circular", 2, None),
        ("lanes=2 motor_vehicle:backward=no", 1, None),
        ("lanes=2 access=no motorcar:forward=yes", 1, None),
        ("lanes=2 oneway=reversible", None, None),
        ("lanes=2 maxwidth=1.5", None, None),
    ],
)
def test_lanes_open_to_cars_on_each_side(text, forward, backward):
    sides = [link_columns(tags_of(f"highway=primary {text}"), side) for side in osm_tags.SIDES]
    assert [None if side["osm_closure"] else side["lanes"] for side in sides] == [forward, backward]


@pytest.mark.parametrize(
    ("text", "stops"),
    [
        ("barrier=bollard", True), ("barrier=bollard motor_vehicle=yes", False), ("barrier=block", True),
        ("barrier=gate", False), ("barrier=gate access=private", True), ("barrier=gate locked=yes", True),
        ("barrier=lift_gate access=no motorcar=yes", False), ("barrier=toll_booth", False),
        ("barrier=bollard foot=yes bicycle=yes", True), ("barrier=kerb kerb=lowered", False),
        ("barrier=height_restrictor maxheight=1.7", True), ("barrier=height_restrictor maxheight=7'6\"", False),
    ],
)  # fmt: skip
def test_barriers(text, stops):
    assert access.stops_cars(tags_of(text)) == stops


@pytest.mark.parametrize(
    ("text", "marked"),
    [
        ("hgv=no", {"no_lorries"}), ("maxweight=3.5", {"no_lorries"}), ("maxweight=40", set()),
        ("motor_vehicle=destination", {"no_lorries", "destination_only"}),
        ("access=destination hgv=yes motorcar=yes", set()),
        ("toll=yes", {"tolled"}), ("toll:hgv=yes", set()),
    ],
)  # fmt: skip
def test_rules_that_become_columns(text, marked):
    assert {name for name, flag in access.access_flags(tags_of(text), "forward").items() if flag} == marked


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("highway=motorway_link lit=yes", "motorway"), ("highway=trunk motorroad=yes", "motorway"),
        ("highway=primary maxspeed=70 maxspeed:type=DE:urban", "built-up"), ("highway=primary maxspeed=30", ""),
        ("highway=primary maxspeed=30 zone:traffic=DE:rural lit=yes", "open country"),
        ("highway=primary maxspeed=RO:urban", "built-up"), ("highway=primary sidewalk=both", "built-up"),
        ("highway=primary lit=no", "open country"), ("highway=residential lit=no", "built-up"),
        ("highway=primary maxspeed:type=GB:nsl_single", "open country"),
    ],
)  # fmt: skip
def test_the_setting_never_follows_from_a_speed(text, setting):
    assert osm_tags.setting(tags_of(text)) == setting


@seeded
@given(st.dictionaries(st.sampled_from(KEYS), TEXT | st.lists(WORDS, max_size=2), max_size=7))
def test_any_tags_give_a_usable_value_or_none(tags):
    for way, side in [(tags, "forward"), (tags, "backward"), edge_tags(tags)]:
        columns = link_columns(way, side)
        for value in (columns["speed_kmh"], columns["lanes"], osm_tags.duration_minutes(way)):
            assert math.isnan(value) or 0 < value < math.inf
    assert {access.drivable(tags, {"yes", "ferry"}), access.stops_cars(tags)} <= {True, False}
    assert junctions.control(tags) is None
    assert abs(layer.level(tags)) < 10


@seeded
@given(st.integers(1, 200), st.sampled_from([("", 1), (" km/h", 1), (" mph", 1.609344), ("mph", 1.609344)]))
def test_a_written_speed_reads_back(number, unit):
    assert osm_tags.speed_kmh({"maxspeed": f"{number}{unit[0]}"}, "forward") == pytest.approx(number * unit[1])


@seeded
@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 1), st.integers(0, 1), st.sampled_from(osm_tags.SIDES))
def test_written_lanes_read_back(forward, backward, centre, bus, stated):
    each = {"forward": forward + bus, "backward": backward}
    tags = {"lanes": sum(each.values()) + centre, f"lanes:{stated}": each[stated]}
    tags |= {"lanes:both_ways": centre, "lanes:bus:forward": bus}
    assert [lanes(tags, side, False) for side in osm_tags.SIDES] == [forward, backward]


@seeded
@given(st.integers(0, 99), st.integers(1, 59))
def test_a_written_duration_reads_back(hours, minutes):
    for text in (f"{hours:02}:{minutes:02}", f"{hours}:{minutes:02}:00", f"PT{hours}H{minutes}M"):
        assert osm_tags.duration_minutes({"duration": text}) == 60 * hours + minutes


@seeded
@given(st.dictionaries(st.text('ab:"\\=>,é ', max_size=5), st.text('ab:"\\=>,é ', max_size=5), max_size=4))
def test_packed_tags_read_back(tags):
    pairs = ("=>".join(json.dumps(text, ensure_ascii=False) for text in pair) for pair in tags.items())
    assert layer.packed_tags(",".join(pairs)) == layer.packed_tags(json.dumps(tags)) == tags
