"""A design's lines as routes of the transit network."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.assignment.transit.riders import checked_headways
from geotransit.design.line.lines import BREAK, Line, lines_of
from geotransit.design.line.network.stations import Terminus
from geotransit.design.line.service import Timetable
from geotransit.model.arrays import Floats, Longs
from geotransit.model.geometry import in_crs
from geotransit.model.transit.network import DIRECTION, PATTERN, Change, TransitNetwork


@dataclass(frozen=True, eq=False)
class RouteMaker:
    """Its `network` has today's routes, and a stop for every station."""

    network: TransitNetwork
    stop: Longs  # Each station's row among the stops.
    termini: dict[int, Terminus]
    timetable: Timetable
    headway_minutes: float

    def with_design(self, design: Line) -> tuple[TransitNetwork, Floats]:
        """The network with the design's calls, and its headways. It is made quickly, for assignment alone.

        Calls at the design's stations have their `place` in it, and the `way` that trains pass them: 1 or -1.
        """
        today, routes = self.network, self.network.routes
        calls = today.calls.assign(place=-1, way=0, order=np.arange(len(today.calls), dtype=float))
        added, new_routes, places = [], [], np.flatnonzero(np.array(design) != BREAK)
        for route_id, line in zip(self._route_ids, lines_of(design), strict=False):
            own, places = places[: len(line)], places[len(line) :]
            ways = [self._calls(line[::way], own[::way], way) for way in (1, -1)]
            if line[0] in self.termini or line[-1] in self.termini:
                out, back = ways if line[0] in self.termini else ways[::-1]
                added += self._extended(calls, self.termini[design[out["place"].iloc[0]]], out, back)
                continue
            for direction, way in enumerate(ways):
                new_routes.append((route_id, str(direction)))
                named = dict(zip(PATTERN, (*new_routes[-1], "1"), strict=True))
                added.append(way.assign(**named, share=1.0, order=len(calls) + len(new_routes)))
        calls = pd.concat([calls, *added]).sort_values("order", kind="stable", ignore_index=True)
        if new_routes:
            routes = pd.concat([routes, pd.DataFrame(new_routes, columns=DIRECTION)], ignore_index=True)
        headways = np.r_[self.headway_seconds, np.full(len(new_routes), 60 * self.headway_minutes)]
        return replace(today, routes=routes, calls=calls), headways

    def published(self, design: Line, name: str, mode: str, paths: gpd.GeoSeries) -> TransitNetwork:
        """The whole network with the design in it, checked, and marked for export. `paths` has one for each line."""
        network, headways = self.with_design(design)
        calls, routes = network.calls, network.routes.copy()
        new = routes.index >= len(self.network.routes)
        routes.loc[new, ["mode", "headway_seconds"]] = mode, headways[-1]
        drawn = in_crs(paths, routes.crs).to_numpy()
        for number, (route_id, path) in enumerate(zip(self._route_ids, drawn, strict=False), start=1):
            if (own := routes["route_id"] == route_id).any():
                routes.loc[own, "route_name"] = f"{name} {number}" if len(drawn) > 1 else name
                routes.loc[own, "geometry"] = [path, shapely.reverse(path)]
        touched = np.unique(network.call_direction[calls["way"] != 0])
        routes.loc[touched[touched < len(self.network.routes)], ["geometry", "towards"]] = None
        changed: dict[tuple[str, str], Change] = dict.fromkeys(
            routes.loc[touched, DIRECTION].itertuples(index=False, name=None), "calls"
        )
        calls = calls.assign(stop_sequence=calls.groupby(PATTERN).cumcount() + 1)
        return replace(network.rebuilt(network.stops, calls, routes, name), changed=network.changed | changed)

    def minutes_between_trains(self, line: Line) -> float:
        """An extension has the trains of its route."""
        if not len(calls := self._continued(line)):
            return self.headway_minutes
        shares = self.network.calls["share"].to_numpy()[calls]
        return float(1 / (60 * shares / self.headway_seconds[self.network.call_direction[calls]]).sum())

    def extended_mode(self, design: Line) -> str | None:
        """That of the route which the design's first line continues."""
        calls = self._continued(lines_of(design)[0])
        return self.network.routes["mode"].iloc[self.network.call_direction[calls[0]]] if len(calls) else None

    @cached_property
    def headway_seconds(self) -> Floats:
        return checked_headways(self.network)

    @property
    def _route_ids(self) -> Iterator[str]:
        taken = set(self.network.routes["route_id"])
        return (name for number in count(1) if (name := f"new-line-{number}") not in taken)

    def _continued(self, line: Line) -> Longs:
        """The calls, of one direction, at which existing patterns run on into the line."""
        terminus = self.termini.get(line[0]) or self.termini.get(line[-1])
        if terminus is None:
            return np.empty(0, dtype=np.int64)
        return terminus.arriving if len(terminus.arriving) else terminus.leaving

    def _calls(self, stations: Sequence[int], places: Longs, way: int) -> pd.DataFrame:
        """As in a feed, times run from departure to departure, and to the arrival at the last stop."""
        run = self.timetable.minutes[stations[:-1], stations[1:]] + self.timetable.dwell
        run[-1] -= self.timetable.dwell
        stop_ids = self.network.stops["stop_id"].to_numpy()[self.stop[list(stations)]]
        columns = {"stop_id": stop_ids, "run_seconds": np.r_[60 * run, np.nan], "place": places, "way": way}
        return pd.DataFrame(columns).assign(can_board=True, can_alight=True)

    def _extended(
        self, calls: pd.DataFrame, terminus: Terminus, out: pd.DataFrame, back: pd.DataFrame
    ) -> list[pd.DataFrame]:
        """The calls by which each pattern runs through. Those at the terminus itself are changed in place."""
        added, dwell = [], 60 * self.timetable.dwell
        for call in terminus.arriving:
            calls.loc[call, ["run_seconds", "place", "way"]] = out[["run_seconds", "place", "way"]].iloc[0].tolist()
            calls.loc[call, "can_board"] = True
            calls.loc[call - 1, "run_seconds"] += dwell
            added.append(out[1:].assign(**calls.loc[call, [*PATTERN, "share"]], order=call + 0.25))
        for call in terminus.leaving:
            calls.loc[call, ["place", "way"]] = back[["place", "way"]].iloc[-1].tolist()
            calls.loc[call, "can_alight"] = True
            before = back[:-1].assign(**calls.loc[call, [*PATTERN, "share"]], order=call - 0.25)
            before.loc[before.index[-1], "run_seconds"] += dwell
            added.append(before)
        return added
