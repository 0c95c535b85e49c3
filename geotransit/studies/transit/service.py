"""What a loaded transit network carries and needs, by route, by section and by place."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.assignment.transit.riders import TransitAssignment
from geotransit.design.headways.service import service_needed
from geotransit.model.errors import listing
from geotransit.model.geometry import coordinates, straight_lines
from geotransit.model.transit.modes import BUS_MODES
from geotransit.model.transit.network import DIRECTION
from geotransit.model.transit.window import HOUR


@dataclass(frozen=True, eq=False)
class Service:
    riders: TransitAssignment
    layover_minutes: float

    @cached_property
    def calls(self) -> pd.DataFrame:
        """With the `load` on leaving."""
        network = self.riders.network
        gained = network.calls["boardings"] - network.calls["alightings"]
        return network.calls.assign(load=gained.groupby(network.call_pattern).cumsum().clip(0).round(6))

    @cached_property
    def needs(self) -> pd.DataFrame:
        """`buses` and `bus_hours` by route; blank unless every headway is known. Beside buses, trains do not count."""
        network = self.riders.network
        routes = network.routes
        if routes["headway_seconds"].isna().any():
            return pd.DataFrame(np.nan, routes["route_id"].unique(), ["buses", "bus_hours"])
        layovers = routes["layover_minutes"].fillna(self.layover_minutes).to_numpy()
        needs = service_needed(network, routes["headway_seconds"].to_numpy(), layovers)
        buses = routes["route_id"][routes["mode"].isin(BUS_MODES)]
        return needs[needs.index.isin(buses) | buses.empty].reindex(needs.index)

    @cached_property
    def totals(self) -> dict[str, float]:
        riders = self.riders
        figures = {
            "mean_trip_minutes": riders.mean_minutes,
            **{f"{name}_minutes": minutes for name, minutes in riders.parts.items()},
            **{name: getattr(riders, name) for name in ("trips_assigned", "trips_walking", "trips_unassigned")},
            "transfers": riders.transfers,
            "boardings": self.calls["boardings"].sum(),
            **self.needs.sum(min_count=1).dropna(),
        }
        return {name: float(value) for name, value in figures.items()}

    @cached_property
    def routes(self) -> gpd.GeoDataFrame:
        network = self.riders.network
        routes, headway = network.routes, network.routes["headway_seconds"]
        per_headway = (self.calls["load"] / self.calls["share"]).groupby(network.call_direction).max()
        return routes[[*DIRECTION, "route_name", "towards", "mode", "geometry"]].assign(
            direction=routes["route_id"] + "/" + routes["direction_id"],
            name="Route " + routes["route_name"] + " to " + routes["towards"],
            headway_minutes=headway / 60,
            buses_per_hour=HOUR / headway,
            run_minutes=network.run_seconds / 60,
            boardings=network.per_direction(self.calls["boardings"]),
            peak_load=per_headway * headway / network.window.seconds,
            route_buses=routes["route_id"].map(self.needs["buses"]),
            route_bus_hours=routes["route_id"].map(self.needs["bus_hours"]),
        )

    @cached_property
    def sections(self) -> gpd.GeoDataFrame:
        """From each stop to the next, with the riders of all routes."""
        network = self.riders.network
        leaves, stops = np.flatnonzero(~network.is_last), network.stops
        runs = pd.DataFrame({"start": network.call_stop[leaves], "end": network.call_stop[leaves + 1]}).assign(
            load=self.calls["load"].to_numpy()[leaves],
            route=network.routes["route_name"].to_numpy()[network.call_direction[leaves]],
        )
        summed = runs.groupby(["start", "end"]).agg(
            load=("load", "sum"), route_names=("route", lambda names: listing(dict.fromkeys(names)))
        )
        start, end = (stops.iloc[summed.index.get_level_values(name)].reset_index() for name in ("start", "end"))
        frame = summed.reset_index(drop=True).assign(
            section=start["stop_id"] + " > " + end["stop_id"], name=start["stop_name"] + " to " + end["stop_name"]
        )
        lines = straight_lines(coordinates(start.geometry, None), coordinates(end.geometry, None))
        return gpd.GeoDataFrame(frame, geometry=lines, crs=stops.crs)

    @cached_property
    def stops(self) -> gpd.GeoDataFrame:
        network = self.riders.network
        riders = {
            name: np.bincount(network.call_stop, self.calls[name], len(network.stops))
            for name in ("boardings", "alightings")
        }
        return network.stops[["stop_id", "stop_name", "geometry"]].assign(**riders)


def by_origin(trips: pd.DataFrame, after: TransitAssignment, before: TransitAssignment | None) -> pd.DataFrame:
    """For each zone or stop, its trips in the window and how they fare. Time is saved only where both have a way."""
    ids, new = after.minutes.index, after.minutes.to_numpy()
    trips = trips.rename(index=str, columns=str).reindex(index=ids, columns=ids, fill_value=0)
    origin, destination = np.nonzero(trips.to_numpy() * ~np.eye(len(ids), dtype=bool))
    count, new = trips.to_numpy()[origin, destination] * after.network.window.seconds / HOUR, new[origin, destination]

    def total(values: np.ndarray) -> pd.Series:
        return pd.Series(np.bincount(origin, count * values, len(ids)), ids)

    way = np.isfinite(new)
    table = {"trips": total(np.ones(len(new))), "mean_trip_minutes": total(np.where(way, new, 0)) / total(way)}
    if before:
        old = before.minutes.to_numpy()[origin, destination]
        had_way = np.isfinite(old)
        saved = np.subtract(old, new, out=np.zeros(len(new)), where=way & had_way)
        table |= {
            "minutes_saved": (total(saved) / total(way & had_way)).round(6),
            "hours_saved": total(saved) / 60,
            "trips_faster": total(saved >= 1),
            "trips_slower": total(saved <= -1),
            "trips_cut_off": total(had_way & ~way),
            "trips_connected": total(way & ~had_way),
        }
    return pd.DataFrame(table)
