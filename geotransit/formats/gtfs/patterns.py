"""Which trips of a route run the same way, and which make the same calls."""

import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats
from geotransit.model.errors import listing
from geotransit.model.journal import warn

_SAME_PLACE_DEGREES = 0.002  # About 200 metres.


def served(calls: pd.DataFrame) -> pd.DataFrame:
    """The calls without those at which nobody may get on or off. A trip's ends stay, for its running time."""
    first, last = calls["trip"].diff() != 0, calls["trip"].diff(-1) != 0
    calls = calls.assign(can_board=calls["can_board"] | last, can_alight=calls["can_alight"] | first)
    return calls[calls["can_board"] | calls["can_alight"]]


def trip_patterns(
    trips: pd.DataFrame, routes: pd.DataFrame, calls: pd.DataFrame, lon_lat: Floats, name: str
) -> pd.DataFrame:
    """By trip: `route_id`, `direction_id`, and a `pattern` number that trips with equal calls share."""
    calls = served(calls)
    numbers, begins = np.unique(calls["trip"], return_index=True)
    visits = np.split(calls[["stop", "can_board", "can_alight"]].to_numpy(dtype=np.int64), begins[1:])
    labels_used = trips.groupby("route")["direction_id"].nunique()
    trips = trips.loc[numbers, ["route", "direction_id"]]
    trips["stops"] = pd.factorize(np.array([each.tobytes() for each in visits], dtype=object))[0]
    places = {code: lon_lat[each[:, 0]] for code, each in zip(trips["stops"], visits, strict=True)}
    if (unknown := trips["direction_id"] == "").any():
        warn(
            f"{name}: {unknown.sum():,} trips in the window have no direction_id; "
            "it is inferred from the order of their stops."
        )
    turned = []
    doubtful = trips["route"].isin(trips["route"][unknown]) | (trips["route"].map(labels_used) == 1)
    for route, own in trips[doubtful].groupby("route"):
        model = own.loc[max(own.index, key=lambda n: (not unknown[n], len(places[own["stops"][n]]), -n))]
        same, other = ("1", "0") if model["direction_id"] == "1" else ("0", "1")
        blank = own[unknown[own.index]]
        is_back = _runs_back if blank.empty else _other_way
        back = {code: is_back(places[code], places[model["stops"]]) for code in set(own["stops"])}
        if blank.empty and any(back.values()):
            blank = own
            turned.append(routes["route_id"][route])
        trips.loc[blank.index, "direction_id"] = [other if back[code] else same for code in blank["stops"]]
    if turned:
        warn(
            f"{name}: {len(turned):,} routes give their trips out and back one direction_id. The way back is read as "
            f"the other direction, on the routes {listing(turned)}."
        )
    trips["route_id"] = routes["route_id"].to_numpy()[trips["route"]]
    trips["pattern"] = trips.groupby(["route", "direction_id", "stops"]).ngroup()
    return trips[["route", "route_id", "direction_id", "pattern"]]


def _onwards(places: Floats, model: Floats) -> int:
    """Steps in the model's order less those against it. Stops match by place, as each side of a road has its own."""
    nearest = ((places[:, None] - model[None]) ** 2).sum(axis=2).argmin(axis=1)
    return int(np.sign(np.diff(nearest)).sum())


def _other_way(places: Floats, model: Floats) -> bool:
    onwards = _onwards(places, model)
    return bool(onwards < 0 if onwards else np.dot(places[-1] - places[0], model[-1] - model[0]) < 0)


def _runs_back(places: Floats, model: Floats) -> bool:
    """Strong enough to overrule a feed: most steps go against the model, or one begins where the other ends."""

    def meet(first: Floats, second: Floats) -> bool:
        return bool(np.hypot(*(first - second)) < _SAME_PLACE_DEGREES)

    is_loop = meet(model[0], model[-1]) or meet(places[0], places[-1])
    end_to_end = not is_loop and (meet(places[0], model[-1]) or meet(places[-1], model[0]))
    return end_to_end or -2 * _onwards(places, model) >= len(places) - 1
