"""What [distribution] reads, brought onto the scenario's zones."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import add
from typing import Literal

import numpy as np
import pandas as pd

from geotransit.assignment.traffic import AssignmentSettings, assign, skim
from geotransit.demand.gravity.feedback import zone_costs
from geotransit.demand.gravity.purposes import Purpose, columns_used, trip_ends
from geotransit.formats.matrices.commodities import EVERY, read_commodity_matrices, read_zone_totals
from geotransit.formats.matrices.reader import Kind
from geotransit.model.errors import InputError, MissingTableError, listing, suggestion
from geotransit.model.journal import assume, warn
from geotransit.model.labels import positions
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.matrices import ENDS, labelled, margins, straight_km, sum_into_merged, with_intrazonal
from geotransit.studies.context import Context
from geotransit.studies.distribution.settings import Cost, DistributionTable
from geotransit.studies.tables import MatrixSource, TableSource

ByCommodity = dict[str, pd.DataFrame]


@dataclass
class Inputs:
    """Each input is read once, and only when asked for."""

    context: Context
    settings: DistributionTable
    trips_unplaced: float = 0.0
    _read: dict[tuple[object, ...], ByCommodity] = field(default_factory=dict)

    @cached_property
    def ids(self) -> pd.Index:
        """The scenario's zones; or else those of the cost table, or of the observed trips."""
        if self.context.zones:
            return self.context.zones.ids
        cost, observed = self.settings.cost, self.settings.observed
        if isinstance(cost, MatrixSource):
            found = self._matrices(cost, "cost", None)
        elif observed:
            found = self._matrices(observed, "trips", None)
        else:
            raise MissingTableError("[distribution] needs a [zones] table, or a `cost` matrix that names the zones.")
        return pd.Index(np.concatenate([each.index for each in found.values()]), dtype=str, name="zone_id").unique()

    @cached_property
    def observed_by_commodity(self) -> ByCommodity:
        source = self.settings.observed
        if source is None:
            return {}
        found = self._matrices(source, "trips", self._file_ids)
        if source.scale != 1:
            assume(f"The observed trips are multiplied by {source.scale:g}.")
        summed = {name: self._summed(trips * source.scale) for name, trips in found.items()}
        if self.settings.intrazonal is False and (within := sum(each.to_numpy().trace() for each in summed.values())):
            warn(f"{within:,.1f} observed trips stay within a zone, and are left out since `intrazonal` is false.")
            summed = {name: trips.mask(np.eye(len(trips), dtype=bool), 0.0) for name, trips in summed.items()}
        if not any(trips.to_numpy().any() for trips in summed.values()):
            raise InputError(f"{self._name(source)} holds no trips to use. Check its `value` column.")
        return summed

    @cached_property
    def observed(self) -> pd.DataFrame | None:
        """All commodities together."""
        parts = self.observed_by_commodity.values()
        return reduce(add, parts) if parts else None

    @cached_property
    def intrazonal(self) -> bool:
        if self.settings.intrazonal is None and self.observed is not None and not self.observed.to_numpy().trace():
            assume("No trips stay within a zone, since none were observed to. `intrazonal = true` allows them.")
            return False
        return self.settings.intrazonal is not False

    @cached_property
    def routes(self) -> AssignmentSettings:
        found = self.context.given("assignment")
        return found if isinstance(found, AssignmentSettings) else AssignmentSettings()

    @cached_property
    def cost_source(self) -> Cost | None:
        """None only for growth factors with nothing to measure on."""
        if self.settings.cost:
            return self.settings.cost
        if self.context.has("network"):
            return "network"
        placed = self.context.zones and self.context.zones.frame.crs
        return "distance" if placed or self.settings.model != "growth" else None

    @cached_property
    def cost_unit(self) -> str:
        source = self.cost_source
        return self.settings.cost_unit or {"distance": "km", "network": "min", "congested": "min"}.get(str(source), "")

    def costs_by_commodity(self, *, future: bool = False) -> ByCommodity:
        source = (self.settings.future_cost if future else None) or self.cost_source
        # The observed trips were made on today's roads, so gravity is calibrated on those.
        before = not future and source in ("network", "congested") and self._responds_to_what_ifs
        if (source, before) not in self._read:
            self._read[source, before] = self._costs(source, before_what_ifs=before)
        return self._read[source, before]

    @cached_property
    def _responds_to_what_ifs(self) -> bool:
        changes = getattr(self.context.scenario.tables.get("what_if"), "roads", ())
        return bool(changes and self.settings.observed and self.settings.model == "gravity")

    def hourly(self, trips: pd.DataFrame) -> pd.DataFrame:
        """The vehicles that make congested costs: of a day, its busiest hour's."""
        return self.context.day.busiest_hour(trips) if self.context.day else trips

    def _roads(self, *, before_what_ifs: bool) -> RoadNetwork:
        return self.context.roads_today if before_what_ifs else self.context.roads

    def cost(self, *, future: bool = False) -> pd.DataFrame:
        first, *others = self.costs_by_commodity(future=future).values()
        if others:
            raise InputError('The cost table has several commodities. Keep one, or use model = "fuzzy".')
        return first

    def pair_values(self, source: MatrixSource, merged: Literal["sum", "mean"]) -> ByCommodity:
        """A quantity per pair, such as a cost; infinite where the file gives none."""
        zones = self.context.zones
        if zones and zones.members is not None:
            with suppress(InputError):
                found = self._matrices(source, "cost", self.ids)
                if zones.centres is not None:
                    warn(
                        f"{self._name(source)} names merged zones, whose members depend on the trips. Check that it "
                        'was made for these, or set merge_by = "distance" under [zones].'
                    )
                return found
            assume(f"In {self._name(source)}, a pair of merged zones gets the {merged} over the pairs within it.")
        found = self._matrices(source, "cost", self._file_ids)
        if zones is None or zones.members is None:
            return {name: values.iloc[: len(self.ids), : len(self.ids)] for name, values in found.items()}
        combined = {}
        for name, values in found.items():
            given = np.isfinite(values)
            total, count = self._summed(values.where(given, 0.0)), self._summed(given.astype(float))
            whole = self._summed((~given).astype(float)) == 0
            combined[name] = (total.where(whole) if merged == "sum" else total / count).fillna(np.inf)
        return combined

    @cached_property
    def purposes(self) -> dict[str, Purpose]:
        return self.settings.all_purposes()

    @cached_property
    def columns(self) -> pd.DataFrame:
        """The zone data that the purposes' rates name, times `growth`."""
        return self.context.zone_columns(columns_used(self.purposes.values())) * self.settings.growth

    @cached_property
    def totals(self) -> pd.DataFrame:
        """Productions and attractions in the year of the forecast, of all commodities together."""
        today = None if self.observed is None else margins(self.observed)
        if self.settings.totals:
            parts = pd.concat(self.total_tables(self.settings.totals).values())
            listed = parts.groupby(level=0).sum(min_count=1).reindex(self.ids)
            return self.completed(listed, today, self.settings.totals)[ENDS] * self.settings.growth
        return self.from_rates(today) * self.settings.growth

    def from_rates(self, today: pd.DataFrame | None) -> pd.DataFrame:
        """Totals from zone columns where there are rates for them, and today's where there are none."""
        totals = pd.DataFrame(index=self.ids) if today is None else today.copy()
        for end, rates in zip(ENDS, (self.settings.productions, self.settings.attractions), strict=True):
            if rates:
                totals[end] = trip_ends(self.context.zone_columns(rates), rates)
        return totals

    def total_tables(self, source: TableSource) -> ByCommodity:
        found = read_zone_totals(
            self.context.path(source.source), self._file_ids, source, method=self.settings.defuzzify
        )
        zones = self.context.zones
        if zones is None or zones.members is None:
            return {name: totals.iloc[: len(self.ids)] for name, totals in found.items()}
        merged = {}
        for name, totals in found.items():
            parts = totals.iloc[: len(zones.members)].groupby(zones.members.to_numpy())
            listed = parts["productions"].count()
            if (partly := (listed > 0) & (listed < parts.size())).any():
                warn(
                    f"{self._name(source)} lists only some of the zones within {listing(listed.index[partly])}; "
                    "the others count as 0."
                )
            merged[name] = parts.sum(min_count=1).reindex(self.ids)
        return merged

    def completed(self, totals: pd.DataFrame, today: pd.DataFrame | None, source: TableSource) -> pd.DataFrame:
        """Zones that a table of totals does not list keep today's, or else have none."""
        absent = totals["productions"].isna()
        if today is not None:
            totals, absent = totals.fillna(today), absent & today[ENDS].any(axis=1)
        if absent.any():
            outcome = "have no trips" if today is None else "keep today's totals"
            warn(
                f"{self._name(source)} does not list {absent.sum():,} zones, which {outcome}: "
                f"{listing(self.ids[absent])}."
            )
        return totals.fillna(dict.fromkeys(ENDS, 0.0))

    def per_commodity(self, found: ByCommodity, what: str) -> ByCommodity:
        """An entry for each observed commodity. A file that names none serves them all."""
        names = list(self.observed_by_commodity)
        for name in names:
            if name not in found and EVERY not in found:
                raise InputError(f"`{what}` has nothing for the commodity '{name}'. {suggestion(name, found)}")
        if not self.settings.commodities and (unused := [name for name in found if name not in (*names, EVERY)]):
            warn(f"`{what}` names the commodities {listing(unused)}, which have no observed trips and are left out.")
        return {name: found[name if name in found else EVERY] for name in names}

    def _name(self, source: MatrixSource | TableSource) -> str:
        return self.context.path(source.source).name

    def _matrices(self, source: MatrixSource, kind: Kind, ids: pd.Index | None) -> ByCommodity:
        key = (source, kind, None if ids is None else tuple(ids))
        if key not in self._read:
            self._read[key] = read_commodity_matrices(
                self.context.path(source.source),
                source,
                kind=kind,
                zone_ids=ids,
                method=self.settings.defuzzify,
                commodities=self.settings.commodities if source is self.settings.observed else (),
            )
        return self._read[key]

    @cached_property
    def _layer_ids(self) -> pd.Index:
        zones = self.context.zones
        return self.ids if zones is None or zones.members is None else zones.members.index

    @cached_property
    def _file_ids(self) -> pd.Index:
        """The zones that files may name: those of the layer, then any observed ones that the layer lacks."""
        source, known = self.settings.observed, self._layer_ids
        if source is None or self.context.zones is None:
            return known
        try:
            self._matrices(source, "trips", known)
        except InputError:
            if (unplaced := self._unplaced(source, known)).empty:
                raise
            return known.append(unplaced)
        return known

    def _unplaced(self, source: MatrixSource, known: pd.Index) -> pd.Index:
        """Zones that the layer lacks. One that trips only leave or only reach is more likely a mistyped id."""
        try:
            first, *others = self._matrices(source, "trips", None).values()
        except InputError:
            return known[:0]
        for other in others:
            first = first.add(other, fill_value=0).fillna(0)
        lacking, trips = positions(first.index, known) < 0, first[first.index].to_numpy()
        leaving, arriving = trips[lacking].sum(axis=1), trips[:, lacking].sum(axis=0)
        lost = trips.sum() - trips[np.ix_(~lacking, ~lacking)].sum()
        linked = trips[np.ix_(lacking, ~lacking)].any(axis=1) & trips[np.ix_(~lacking, lacking)].any(axis=0)
        if not (lacking.any() and linked.all()):
            return known[:0]
        zones = listing(
            f"{zone} ({sent:,.0f} trips from it, {taken:,.0f} to it)"
            for zone, sent, taken in zip(first.index[lacking], leaving, arriving, strict=True)
        )
        fact = f"{self._name(source)} has zones with no shape in the zone layer: {zones}."
        share = f"{lost:,.0f} trips, {lost / trips.sum():.1%} of all"
        if lost > self.settings.max_unplaced_share * trips.sum():
            raise InputError(f"{fact} They have {share}. Add them to the layer, or raise `max_unplaced_share`.")
        warn(f"{fact} They are left out with their {share}. Add them to the layer to keep them.")
        self.trips_unplaced = lost * (self.settings.observed.scale if self.settings.observed else 1)
        return first.index[lacking]

    def _summed(self, matrix: pd.DataFrame) -> pd.DataFrame:
        placed = matrix.iloc[: len(self._layer_ids), : len(self._layer_ids)]
        return sum_into_merged(placed, self.context.zones) if self.context.zones else placed

    def _costs(self, source: Cost | None, *, before_what_ifs: bool) -> ByCommodity:
        if isinstance(source, MatrixSource):
            return {name: self._with_diagonal(each, source) for name, each in self.pair_values(source, "mean").items()}
        if source is None:
            return {EVERY: zone_costs(labelled(np.ones((len(self.ids), len(self.ids))), self.ids), self.intrazonal)}
        if source == "distance":
            if self.context.zones is None:
                raise MissingTableError(
                    "[distribution] needs a `cost` matrix, or a [zones] table to measure distances on."
                )
            costs, how = straight_km(self.context.zones), "straight distances between the zones' centres"
        elif source == "congested" and self.observed is not None:
            costs = assign(self._roads(before_what_ifs=before_what_ifs), self.hourly(self.observed), self.routes).costs
            how = "minutes on the roads, loaded with an hour of the observed trips"
        else:
            costs, how = skim(self._roads(before_what_ifs=before_what_ifs), self.routes), "minutes on empty roads"
        if source != "congested" or self.observed is not None:
            within = (
                " Within an undivided zone, they are half the cost to the nearest other." if self.intrazonal else ""
            )
            assume(f"Costs for the distribution of trips are {how}.{within}")
        return {EVERY: zone_costs(costs, self.intrazonal)}

    def _with_diagonal(self, costs: pd.DataFrame, source: MatrixSource) -> pd.DataFrame:
        if not self.intrazonal:
            return zone_costs(costs, intrazonal=False)
        values = np.array(costs)
        blank = np.flatnonzero(np.isinf(values.diagonal()) & np.isfinite(values).any(axis=1))
        if len(blank):
            warn(
                f"{self._name(source)} has no cost within {len(blank):,} zones. "
                "Each gets half its least cost to another."
            )
            values[blank, blank] = with_intrazonal(costs).to_numpy()[blank, blank]
        elif not values.trace():
            warn(
                f"{self._name(source)}: staying within a zone costs 0, which favours it. "
                "Leave those costs blank to have them estimated."
            )
        return labelled(values, self.ids)
