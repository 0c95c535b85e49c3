"""Newton shifts of flow on the pairs of all origins, without looking at a bush again."""

from typing import Any, NamedTuple

import numpy as np

from geotransit.assignment.bush.bushes import Rows
from geotransit.assignment.bush.pairs import HEADER, OTHER_SLOTS, ROW, SLOTS, Pairs
from geotransit.assignment.bush.records import BETWEEN_ROADS
from geotransit.model.arrays import Floats, Indices, Ints
from geotransit.model.compiled import inner, whole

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
def imbalance_of(state: Rows, choice: Choice, pair: Any, items: Indices) -> tuple[float, float]:
    """What would be zero at equilibrium, and how fast it falls as flow leaves the first side."""
    cost, slope = pair["fixed"], 1e-300
    for at in range(pair["start"], pair["shares"]):
        link = state[items[at]]
        cost, slope = cost + (link["minutes"] if at < pair["other"] else -link["minutes"]), slope + link["slope"]
    if pair["destination"] == BETWEEN_ROADS:
        return cost, slope
    zones = pair["row"], pair["destination"]
    share = transit_share(choice.theta, choice.minutes[zones], cost)
    riders = choice.trips[zones] * share
    return riders - choice.riders[zones], 1 + slope * choice.theta * riders * (1 - share)


@inner
def move_in_bushes(merge_flow: Floats, items: Indices, pair: Any, wanted: float) -> float:
    """Let the origins that share a pair move flow off its first side, in turn. Returns how much they could."""
    moved, share = 0.0, pair["turn"]
    while True:
        row, first = items[share + ROW], np.uint32(share + HEADER)
        other = np.uint32(first + items[share + SLOTS])
        end = np.uint32(other + items[share + OTHER_SLOTS])
        giving, taking = ((first, other), (other, end)) if wanted >= 0 else ((other, end), (first, other))
        amount = left = abs(wanted) - moved
        for at in range(giving[0], giving[1]):
            amount = min(amount, merge_flow[row, items[at]])
        if amount > 0:
            for at in range(giving[0], giving[1]):
                merge_flow[row, items[at]] -= amount
            for at in range(taking[0], taking[1]):
                merge_flow[row, items[at]] += amount
            moved += amount
        following = pair["shares"] if end == pair["end"] else end
        if amount == left or following == pair["turn"]:
            pair["turn"] = share
            return wanted if amount == left else moved if wanted > 0 else -moved
        share = following


@inner
def move_on_links(traffic: Traffic, pair: Any, items: Indices, moved: float) -> bool:
    """Returns whether the change was large for any link."""
    large, small_above = False, abs(moved) / _SMALL_CHANGE
    for at in range(pair["start"], pair["shares"]):
        link, change = traffic.state[items[at]], -moved if at < pair["other"] else moved
        if link["volume"] > small_above:
            link["volume"] += change
            link["minutes"] += change * link["slope"]
        else:
            _set_volume(traffic, whole(items[at]), link["volume"] + change)
            large = True
    return large


@inner
def shift_all(
    traffic: Traffic,
    choice: Choice,
    merge_flow: Floats,
    store: Pairs,
    busy: Ints,
    waiting: int,
    per_rider: float,
    floor: float,
) -> tuple[float, int]:
    """Make a Newton step on each of the `waiting` pairs in `busy` whose excess cost is above `floor`, and keep those.

    Returns their excess cost and their number. A trip on the wrong mode counts as `per_rider`.
    """
    total, count = 0.0, 0
    for place in range(waiting):
        number = busy[place]
        pair = store.pairs[number]
        by_road = pair["destination"] == BETWEEN_ROADS
        imbalance, slope = imbalance_of(traffic.state, choice, pair, store.items)
        excess = abs(imbalance) * (pair["flow"] if by_road else per_rider)
        # A trickle left on a dear path would keep short cuts out of its bush, so a fresh pair is never skipped.
        if (excess <= floor and not pair["fresh"]) or imbalance == 0:
            continue
        wanted, net, pair["blocked"], pair["fresh"] = imbalance / slope, 0.0, False, False
        for attempt in range(_MOST_HALVINGS):
            moved = move_in_bushes(merge_flow, store.items, pair, wanted)
            if attempt == 0 and moved != wanted:
                excess, pair["blocked"] = abs(moved) * (abs(imbalance) if by_road else per_rider), True
            if moved == 0:
                break
            if not by_road:
                choice.riders[pair["row"], pair["destination"]] += moved
            net += moved
            if not move_on_links(traffic, pair, store.items, moved):
                break
            # Far from equilibrium, Newton's step can overshoot for ever: go back half way until it has helped.
            if imbalance_of(traffic.state, choice, pair, store.items)[0] / imbalance > -_OVERSHOOT:
                break
            wanted = -net / 2
        pair["drift"] = pair["drift"] + net if by_road and not pair["blocked"] else 0.0
        if excess > floor:
            busy[count] = number
            total, count = total + excess, count + 1
    return total, count
