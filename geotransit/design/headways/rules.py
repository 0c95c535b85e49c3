"""The agency's rules, worked out for each direction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotransit.design.headways.settings import CLOCK_FACE_MINUTES, HeadwaySettings, RouteSettings
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import warn
from geotransit.model.transit.modes import BUS_MODES
from geotransit.model.transit.network import TransitNetwork

OPTIMISED, FIXED, NO_DEMAND, OTHER_MODE = "optimised", "fixed", "no demand data", "other mode"
_CRUSH = 1.5  # 120 riders in a bus rated for 80.


@dataclass(frozen=True, eq=False)
class Rules:
    """Arrays are per direction, except `cycle_seconds` and `linked`, which are per route."""

    status: np.ndarray
    choices: Longs  # The headways that an optimised direction may take, between its `shortest` and `longest`.
    shortest: Longs  # Equal to `longest` where the headway is kept.
    longest: Longs
    vehicles: dict[str, Floats]
    cycle_seconds: Longs  # 0 for a route that draws on another fleet.
    linked: Flags  # Both directions have one headway.
    fleet: int | None
    may_stay: Flags  # Today's headway breaks no rule that the user gave.

    @property
    def in_fleet(self) -> Flags:
        return self.status != OTHER_MODE


def make_rules(network: TransitNetwork, settings: HeadwaySettings, covered: Flags) -> Rules:
    """`covered` says for which directions the demand is known."""
    own, route = route_values(network, settings), network.direction_route
    today = network.routes["headway_seconds"].to_numpy()
    if settings.max_headway_rise_percent is not None:
        if np.isnan(today).all():
            raise InputError("`max_headway_rise_percent` needs today's headways. Add a column headway_minutes.")
        own["max_minutes"] = np.fmin(own["max_minutes"], today / 60 * (1 + settings.max_headway_rise_percent / 100))
    choices = _choices(settings, own)
    shortest = np.searchsorted(choices, (own["min_minutes"] * 60).round(6))
    longest = np.searchsorted(choices, (own["max_minutes"] * 60).round(6), side="right") - 1
    status = _status(network, settings, covered, own["headway_minutes"].notna().to_numpy())
    free = status == OPTIMISED
    if (empty := free & (shortest > longest)).any():
        raise InputError(
            f"No {'clock-face ' * bool(settings.clock_face)}headway lies between `min_minutes` and `max_minutes` "
            f"for the routes {_names(network, empty)}. Widen the range, or change `step_seconds`."
        )
    kept = np.where(own["headway_minutes"].notna(), (own["headway_minutes"] * 60).round(), today)
    if (unknown := np.isnan(kept) & (status == FIXED)).any():
        raise InputError(
            f"The fixed routes {_names(network, unknown)} have no present headway. "
            'Set `headway_minutes` for each, under [headways.routes."ID"].'
        )
    if (unknown := np.isnan(kept) & ~free).any():
        warn(f"The routes {_names(network, unknown)} have no present headway to keep, and get the longest allowed.")
    kept = np.where(np.isnan(kept), choices[longest], kept).astype(np.int64)
    if (uncovered := status == NO_DEMAND).any():
        rare = np.count_nonzero(uncovered & (kept > own["max_minutes"] * 60))
        warn(
            f"The demand data does not cover {uncovered.sum():,} directions, which keep today's headway"
            f"{f' ({rare:,} of them longer than `max_minutes`)' if rare else ''}: routes {_names(network, uncovered)}.",
            network.routes.geometry[uncovered],
        )
    in_fleet = np.bincount(route, status != OTHER_MODE) > 0
    cycle = network.cycle_seconds(own["layover_minutes"].groupby(route).max().to_numpy()) * in_fleet
    return Rules(
        status,
        choices,
        np.where(free, choices[shortest.clip(max=len(choices) - 1)], kept),
        np.where(free, choices[longest], kept),
        {name: own[name].to_numpy() for name in ("capacity", "max_load", "layover_minutes", "departure", "bus_minute")},
        cycle,
        (np.bincount(route, free) == 2) & bool(settings.equal_directions),
        _fleet(network, settings, cycle),
        (today <= (own["max_minutes"].to_numpy() * 60).round(6))
        & (today >= (own["min_minutes"].to_numpy() * 60).round(6))
        & (np.isin(today, choices) | (not settings.clock_face and not settings.step_seconds)),
    )


def refuse_small_fleet(fleet: float | None, least: int) -> None:
    if fleet is not None and fleet < least:
        raise InputError(
            f"A fleet of {fleet:,.0f} buses is too small: the routes need at least {least:,} at their longest "
            "allowed or fixed headways. Raise `fleet` or `max_minutes` under [headways]."
        )


def _names(network: TransitNetwork, directions: Flags) -> str:
    return listing(network.routes["route_id"][directions].unique())


def _find(network: TransitNetwork, names: list[str], key: str) -> Longs:
    found = network.find_routes(pd.Index(names, dtype=str))
    if (found < 0).any():
        name = names[found.argmin()]
        hint = suggestion(name, network.routes["route_id"].unique())
        raise InputError(f"`{key}` under [headways] names the route '{name}', which does not run in the window. {hint}")
    return found


def route_values(network: TransitNetwork, settings: HeadwaySettings) -> pd.DataFrame:
    """Per direction: a route's own settings, else the network's columns, else the general settings."""
    given = pd.DataFrame(
        [each.model_dump() for each in settings.routes.values()],
        _find(network, list(settings.routes), "routes"),
        list(RouteSettings.model_fields),
        dtype=float,
    )
    if given.index.has_duplicates:
        raise InputError("[headways.routes] has two tables for one route, by its id and by its name. Join them.")
    own = given.reindex(network.direction_route).reset_index(drop=True)
    stored = network.routes[["capacity", "max_load", "layover_minutes"]]
    stored = stored.fillna(stored.groupby(network.direction_route).transform("first"))
    own = own.fillna(stored.assign(max_load=stored["max_load"].where(own["capacity"].isna())))
    crush = (settings.max_load or _CRUSH * settings.capacity) / settings.capacity
    own["capacity"] = own["capacity"].fillna(own["max_load"].clip(upper=settings.capacity)).fillna(settings.capacity)
    own["max_load"] = own["max_load"].fillna((own["capacity"] * crush).round(9))
    if (cramped := own["max_load"] < own["capacity"]).any():
        raise InputError(f"`max_load` is below `capacity` on the routes {_names(network, cramped)}. Correct one.")
    general = {name: getattr(settings, name) for name in ("min_minutes", "max_minutes", "layover_minutes")}
    if settings.chosen_objective != "paper":  # A limit that nobody asked for must not rule out today's timetable.
        today = (network.routes["headway_seconds"] / 60).groupby(network.direction_route)
        if "min_minutes" not in settings.model_fields_set:
            general["min_minutes"] = np.fmin(today.transform("min"), settings.min_minutes)
        if "max_minutes" not in settings.model_fields_set:
            general["max_minutes"] = np.fmax(np.ceil(today.transform("max")), settings.max_minutes)
    return own.fillna(general | {"departure": settings.costs.departure, "bus_minute": settings.costs.bus_minute})


def _choices(settings: HeadwaySettings, own: pd.DataFrame) -> Longs:
    if settings.clock_face:
        minutes = CLOCK_FACE_MINUTES if settings.clock_face is True else settings.clock_face
        return np.unique(np.round(np.multiply(minutes, 60))).astype(np.int64)
    limits = own[["min_minutes", "max_minutes"]].to_numpy() * 60
    step = settings.step_seconds or (1 if settings.chosen_objective == "paper" else 60)
    return np.arange(max(1, int(limits.min()) // step), max(round(limits.max()) // step, 1) + 1) * step


def _status(network: TransitNetwork, settings: HeadwaySettings, covered: Flags, preset: Flags) -> np.ndarray:
    mode, route = network.routes["mode"], network.direction_route
    in_fleet = mode.isin(settings.modes or (BUS_MODES if mode.isin(BUS_MODES).any() else mode)).to_numpy()
    if not in_fleet.any():
        raise InputError(f"`modes` under [headways] matches no route. Choose from: {listing(mode.unique())}.")
    if not (covered & in_fleet).any():
        raise InputError(
            "No route has riders. Give `counts` under [headways], boardings and alightings in the table of stops, "
            "or a trip matrix in [demand] or [distribution] that covers the routes."
        )
    if settings.equal_directions:
        covered = (np.bincount(route, covered) > 0)[route]
    fixed = preset | np.isin(route, _find(network, list(settings.fixed), "fixed"))
    return np.select([~in_fleet, fixed, ~covered], [OTHER_MODE, FIXED, NO_DEMAND], OPTIMISED)


def _fleet(network: TransitNetwork, settings: HeadwaySettings, cycle: Longs) -> int | None:
    if settings.fleet != "current":
        return None if settings.fleet == "unlimited" else settings.fleet
    today = network.routes["headway_seconds"]
    if (unknown := today.isna().to_numpy() & (cycle > 0)[network.direction_route]).any():
        raise InputError(
            f"Today's fleet is not known, because the routes {_names(network, unknown)} have no present headway. "
            'Set `fleet` under [headways] to a number or "unlimited", or add a column headway_minutes.'
        )
    return int(network.buses(today.fillna(1).to_numpy(dtype=np.int64), cycle).sum())
