"""What the access step reads: opportunities, people, and the travel times that no study has given it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.assignment.transit.riders import transit_minutes
from geotransit.assignment.transit.walking import DETOUR, WalkNetwork
from geotransit.formats.layers.reader import find_layer_column
from geotransit.formats.zones.sums import layer_amounts
from geotransit.impacts.access.walks import LONGEST_WALK_MINUTES, walk_minutes
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import refuse_unless_fits
from geotransit.model.transit.network import TransitNetwork
from geotransit.model.zones.matrices import labelled
from geotransit.model.zones.sums import sum_by_area, zone_areas
from geotransit.model.zones.system import Zones
from geotransit.studies.access.settings import AccessibilityTable, PointSource
from geotransit.studies.access.words import EVERY_ZONE
from geotransit.studies.context import Context
from geotransit.studies.transit.inputs import TransitInputs
from geotransit.studies.transit.streets import streets_of

Times = Mapping[str, pd.DataFrame]  # Minutes between zones, by mode.
_BYTES_PER_PAIR = 80


@dataclass(frozen=True, eq=False)
class AccessInputs:
    """Each part is read when first asked for."""

    context: Context

    @cached_property
    def table(self) -> AccessibilityTable:
        return self.context.settings("accessibility", AccessibilityTable)

    @cached_property
    def zones(self) -> Zones:
        """Without any gateways, where nobody lives or works."""
        zones = self.context.inside.zones
        if zones is None:
            raise self.context.missing("a [zones] table, with the columns that [accessibility] names")
        count = len(zones.ids)
        refuse_unless_fits(_BYTES_PER_PAIR * count**2, f"Access between {count:,} zones", "Set `merge_to` in [zones].")
        return zones

    @cached_property
    def opportunities(self) -> pd.DataFrame:
        table, _ = self.table, self.zones
        amounts = self.context.inside.zone_columns(name for name in table.opportunities if name not in table.points)
        amounts = amounts.assign(**{name: self._in_zones(name, source) for name, source in table.points.items()})
        if empty := [name for name in amounts if not amounts[name].any()]:
            raise InputError(f"No zone has any {listing(empty)}. Correct the data, or take it out of [accessibility].")
        return amounts[list(dict.fromkeys([*table.opportunities, *table.points]))]

    def _in_zones(self, name: str, source: PointSource) -> np.ndarray:
        places, file = self.context.layer(source, ("points", "polygons")), Path(source.source).name
        areas = zone_areas(self.zones)
        amounts = pd.Series(1.0, places.index)
        if source.column:
            amounts = layer_amounts(places, file, source.column, source.decimal)
        outside = ~places.geometry.to_crs(areas.crs).intersects(areas.union_all())
        if outside.all():
            raise InputError(f"{file} has no {name} within the zones. Check that it is of the same place, and `crs`.")
        if outside.any():
            text = f"{file}: {outside.sum():,} of {len(places):,} {name} lie outside the zones, and are left out."
            warn(text, places.geometry[outside])
        assume(f"The {name} of {file} are reached with the centre of the zone that holds them.")
        return sum_by_area(areas, places.geometry, amounts.to_frame(name))[name].to_numpy()

    @cached_property
    def people(self) -> pd.DataFrame:
        groups = self.table.people or ("population",)
        if not self.table.people and not find_layer_column(self.zones.frame, "population"):
            warn("The zones have no `population`, so averages count each zone once. Set `people` in [accessibility].")
            return pd.DataFrame({EVERY_ZONE: 1.0}, self.zones.ids)
        people = self.context.inside.zone_columns(groups)
        if empty := [name for name in people if not people[name].any()]:
            raise InputError(f"No zone has any {listing(empty)}. Correct the data, or take it out of `people`.")
        return people

    @cached_property
    def origins(self) -> pd.Index:
        """The zones to draw isochrones from. A zone that was merged gives way to the one that it is part of."""
        wanted, zones = labels(self.table.isochrones_from), self.zones
        if wanted.empty:
            return pd.Index([self.opportunities.iloc[:, 0].idxmax()])
        known = pd.concat([zones.ids.to_series(), *([] if zones.members is None else [zones.members])])
        known = known[~known.index.duplicated()]
        found = positions(wanted, known.index)
        if (found < 0).any():
            raise InputError(
                f"`isochrones_from` names {listing(wanted[found < 0])}, which are not zones, such as "
                f"{listing(zones.ids, 3)}. Correct the ids."
            )
        return pd.Index(known.iloc[found].unique())

    @cached_property
    def modes(self) -> tuple[str, ...]:
        context, placed = self.context, self.zones.frame.crs is not None
        needs = {
            "car": (context.has("network"), "a [network] table"),
            "transit": (context.has("transit") and placed, "a [transit] table, and zones with coordinates,"),
            "walk": (placed, "zones with coordinates"),
        }
        possible = tuple(mode for mode, (met, _) in needs.items() if met)
        for mode in self.table.modes or possible or ("car",):
            if mode not in possible:
                raise context.missing(f'{needs[mode][1]} for the mode "{mode}" of [accessibility]')
        return self.table.modes or possible

    @cached_property
    def transit(self) -> TransitInputs:
        return TransitInputs(self.context)

    @cached_property
    def walking(self) -> WalkingSettings:
        """Access goes by the clock, so a change of bus costs only its walk and its wait."""
        walking = self.transit.table.walking if self.context.has("transit") else WalkingSettings()
        return walking.model_copy(update={"transfer_minutes": 0.0})

    @cached_property
    def streets(self) -> WalkNetwork | None:
        return streets_of(self.context, self.walking)

    @cached_property
    def on_foot(self) -> pd.DataFrame:
        limit = max(LONGEST_WALK_MINUTES, 2 * self.table.limits[-1])
        assume(f"People walk at {self.walking.speed_kmh * DETOUR:.1f} km/h, for at most {limit:g} minutes.")
        return walk_minutes(self.zones, self.walking, streets=self.streets, limit=limit)

    def read(self) -> None:
        """Read all that will be needed, so that faults come early and reading does not count as solving."""
        _ = self.opportunities, self.people, self.origins
        if "car" in self.modes:
            _ = self.context.roads
        if "transit" in self.modes:
            _ = self.transit.edited
        if {"transit", "walk"} & set(self.modes):
            _ = self.streets

    def by_transit(self, network: TransitNetwork) -> pd.DataFrame:
        assume(
            f"Access by transit is that of {network.window}, for someone who sets out at random: walks, rides, and "
            "waits of half the time between the buses that would do."
        )
        return transit_minutes(network, self.zones, self.walking, threads=self.context.threads, streets=self.streets)

    def door_to_door(self, mode: str, minutes: pd.DataFrame) -> pd.DataFrame:
        """A mode's times between the zones that people live in, with parking, or on foot where that beats transit."""
        ids = self.zones.ids
        times = minutes.loc[ids, ids].to_numpy(dtype=float, na_value=np.inf)
        if mode == "car" and self.table.parking_minutes:
            times = times + self.table.parking_minutes
            np.fill_diagonal(times, np.diagonal(minutes.loc[ids, ids]))
        if mode == "transit":
            times = np.minimum(times, self.on_foot.to_numpy())
        return labelled(times, ids)
