"""Newton shifts of flow on the recorded alternatives of all origins, without looking at a bush again."""

from typing import Any, NamedTuple

import numpy as np

from geotransit.assignment.bush.bushes import Rows
from geotransit.assignment.bush.records import BETWEEN_ROADS, Pool
from geotransit.model.arrays import Floats, Ints
from geotransit.model.compiled import inner, whole
from geotransit.model.roads.arcs import Indices

POWER, HYPERBOLA = 0, 1
# Below this share of a link's volume, a change moves its cost along the slope. That saves most calls of pow.
_SMALL_CHANGE = 0.01
_HIGHEST_MINUTES = 1e100  # An open link must stay finite, or it would drop out of the bushes.
_MOST_HALVINGS = 60
_OVERSHOOT = 0.8  # A step has helped unless it leaves this share of the imbalance, the other way.


LINK_STATE = np.dtype(
    [
        ("volume", "f8"),  # Of all classes, with the preload.
        ("minutes", "f8"),
        ("slope", "f8"),  # Of the minutes against the volume.
    ]
)
# The volume-delay function. With x = volume / capacity, POWER is base + scale * x ** power, and HYPERBOLA is that of
# link_costs.Hyperbola.
CURVE = np.dtype([(name, "f8") for name in ("per_capacity", "base", "scale", "power", "tilt", "rounding")])


class Traffic(NamedTuple):
    """The links, over all origins."""

    state: Rows  # LINK_STATE
    curve: Rows  # CURVE
    form: int  # POWER or HYPERBOLA
    marginal: bool  # Count the delay caused to others, for the system optimum.


class Choice(NamedTuple):
    """Per zone pair: the trips that can choose transit, what it costs, and how many ride it."""

    trips: Floats
    minutes: Floats
    riders: Floats
    theta: float


@inner
def _set_volume(traffic: Traffic, link: int, volume: float) -> None:
    curve, state = traffic.curve[link], traffic.state[link]
    ratio, scale = max(volume * curve["per_capacity"], 1e-30), curve["scale"]
    if scale == 0:
        rise = slope = 0.0
    elif traffic.form == POWER:
        power = curve["power"]
        slope = min(scale * (ratio * ratio * ratio if power == 4 else ratio ** (power - 1)), _HIGHEST_MINUTES)
        if traffic.marginal:
            slope *= 1 + power
        # Below a power of 1, an empty link's slope is infinite. Taking none leaves the step to the halving below.
        rise, slope = slope * ratio, slope * power if ratio > 1e-14 or power >= 1 else 0.0
    else:
        root = np.sqrt((ratio - 1) * (ratio - 1) + curve["tilt"] * ratio + curve["rounding"])
        lean = (ratio - 1 + curve["tilt"] / 2) / root
        rise, slope = scale * (ratio - 1 + root), scale * (1 + lean)
        if traffic.marginal:
            rise, slope = rise + ratio * slope, 2 * slope + ratio * scale * (1 - lean * lean) / root
    state["volume"] = volume
    state["minutes"], state["slope"] = max(curve["base"] + rise, 0.0), slope * curve["per_capacity"]


@inner
def refresh(traffic: Traffic) -> None:
    """Make every link's cost exact for its volume."""
    for link in range(len(traffic.state)):
        _set_volume(traffic, link, traffic.state[link]["volume"])


@inner
def transit_share(theta: float, transit_minutes: float, car_minutes: float) -> float:
    return 1 / (1 + np.exp(theta * (transit_minutes - car_minutes)))


@inner
def imbalance_of(state: Rows, choice: Choice, record: Any, items: Indices) -> tuple[float, float]:
    """What would be zero at equilibrium, and how fast it falls as flow leaves the first side."""
    cost, slope, start = record["fixed"], 1e-300, record["start"]
    for at in range(np.uint32(start), np.uint32(start + record["links"])):
        cost, slope = cost + state[items[at]]["minutes"], slope + state[items[at]]["slope"]
    if record["destination"] == BETWEEN_ROADS:
        start += record["links"] + record["slots"]
        for at in range(np.uint32(start), np.uint32(start + record["other_links"])):
            cost, slope = cost - state[items[at]]["minutes"], slope + state[items[at]]["slope"]
        return cost, slope
    pair = record["row"], record["destination"]
    share = transit_share(choice.theta, choice.minutes[pair], cost)
    riders = choice.trips[pair] * share
    return riders - choice.riders[pair], 1 + slope * choice.theta * riders * (1 - share)


@inner
def move_in_bushes(merge_flow: Floats, pool: Pool, leader: Any, wanted: float) -> float:
    """Let the origins that share a record move flow off its first side, in turn. Returns how much they could."""
    items, moved, turn = pool.items, 0.0, leader["turn"]
    while True:
        record = pool.records[turn]
        row, first = record["row"], record["start"] + record["links"]
        other = first + record["slots"] + record["other_links"]
        giving, taking = (first, first + record["slots"]), (other, other + record["other_slots"])
        if wanted < 0:
            giving, taking = taking, giving
        amount = left = abs(wanted) - moved
        for at in range(giving[0], giving[1]):
            amount = min(amount, merge_flow[row, items[at]])
        if amount > 0:
            for at in range(giving[0], giving[1]):
                merge_flow[row, items[at]] -= amount
            for at in range(taking[0], taking[1]):
                merge_flow[row, items[at]] += amount
            moved += amount
        if amount == left or record["next"] == leader["turn"]:
            leader["turn"] = turn
            return wanted if amount == left else moved if wanted > 0 else -moved
        turn = record["next"]


@inner
def move_on_links(traffic: Traffic, record: Any, items: Indices, moved: float) -> bool:
    """Returns whether the change was large for any link."""
    state, large, start, count = traffic.state, False, record["start"], record["links"]
    for change in (-moved, moved):
        for at in range(np.uint32(start), np.uint32(start + count)):
            link = state[items[at]]
            if abs(change) < _SMALL_CHANGE * link["volume"]:
                link["volume"] += change
                link["minutes"] += change * link["slope"]
            else:
                _set_volume(traffic, whole(items[at]), link["volume"] + change)
                large = True
        start, count = start + record["links"] + record["slots"], record["other_links"]
    return large


@inner
def shift_all(
    traffic: Traffic,
    choice: Choice,
    merge_flow: Floats,
    pool: Pool,
    chosen: Ints,
    busy: Ints,
    per_rider: float,
    floor: float,
) -> tuple[float, int]:
    """Make a Newton step on each chosen record whose excess cost is above `floor`, and list those in `busy`.

    Returns their excess cost and their number. A trip on the wrong mode counts as `per_rider`.
    """
    total, count = 0.0, 0
    for number in chosen:
        record = pool.records[number]
        by_road = record["destination"] == BETWEEN_ROADS
        imbalance, slope = imbalance_of(traffic.state, choice, record, pool.items)
        excess = abs(imbalance) * (record["flow"] if by_road else per_rider)
        if excess <= floor:
            continue
        wanted, net, blocked = imbalance / slope, 0.0, False
        for attempt in range(_MOST_HALVINGS):
            moved = move_in_bushes(merge_flow, pool, record, wanted)
            if attempt == 0 and moved != wanted:
                excess, blocked = abs(moved) * (abs(imbalance) if by_road else per_rider), True
            if moved == 0:
                break
            if not by_road:
                choice.riders[record["row"], record["destination"]] += moved
            net += moved
            if not move_on_links(traffic, record, pool.items, moved):
                break
            # Far from equilibrium, Newton's step can overshoot for ever: go back half way until it has helped.
            if imbalance_of(traffic.state, choice, record, pool.items)[0] / imbalance > -_OVERSHOOT:
                break
            wanted = -net / 2
        record["drift"] = record["drift"] + net if by_road and not blocked else 0.0
        if excess > floor:
            busy[count] = number
            total, count = total + excess, count + 1
    return total, count


@inner
def group_records(records: Rows, spans: Rows, table: Ints, leaders: Ints) -> int:
    """Join records of the same two segments into rings, and list one of each. Returns the number listed.

    `table` is an empty hash table whose size is a power of two.
    """
    count = 0
    for row in range(len(spans)):
        for number in range(spans[row]["first"], spans[row]["first"] + spans[row]["count"]):
            record = records[number]
            record["next"] = record["turn"] = number
            record["drift"] = 0.0
            if record["destination"] == BETWEEN_ROADS:
                place = (record["key"] >> 24) & (len(table) - 1)
                while table[place] >= 0 and records[table[place]]["key"] != record["key"]:
                    place = (place + 1) & (len(table) - 1)
                if table[place] >= 0:
                    leader = records[table[place]]
                    record["next"], leader["next"] = leader["next"], number
                    leader["flow"] += record["flow"]
                    continue
                table[place] = number
            leaders[count] = number
            count += 1
    return count
