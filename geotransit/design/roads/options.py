"""What each option of each link set or project does to its links, and what it costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.design.roads.link_sets import LinkSet, Project, RoadOption, members
from geotransit.design.roads.link_types import NO_ROAD, as_types, type_rows
from geotransit.model.arrays import Flags
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels
from geotransit.model.roads.attributes import BUILT_UP, MOTORWAY, OPEN_COUNTRY
from geotransit.model.roads.measures import SPEED_RATIO, apply_measure, free_flow_kmh, link_flags, link_numbers
from geotransit.model.roads.network import LINK_DEFAULTS, RoadNetwork
from geotransit.model.what_if import chosen_links

AS_TODAY, BUILT = "today", "built"
# A new road has no speed today, so its base risk is taken to hold at the usual one of its setting.
_USUAL_KMH = {MOTORWAY: 110.0, BUILT_UP: 50.0, OPEN_COUNTRY: 80.0}
_MUCH_NARROWER = 0.75
_CURVE = ["alpha", "beta"]


class Option(NamedTuple):
    name: str  # A type's id, or a measure's name.
    words: str
    cost: float
    links: gpd.GeoDataFrame  # Those that it changes, as they would be, under their row numbers in the network.
    link_words: pd.Series | None = None  # What it does to each, where that differs.


@dataclass(frozen=True)
class Planner:
    """Works out options. In `network`, the new links of projects are open."""

    network: RoadNetwork
    types: pd.DataFrame
    curves_by_type: bool
    risk_by_type: bool
    needs_costs: bool

    def options(self, name: str, decision: LinkSet | Project, links: gpd.GeoDataFrame) -> list[Option]:
        """The options for these links, of which the first is to leave them as they are."""
        stay = Option(AS_TODAY, "As today", 0.0, links.iloc[:0])
        if isinstance(decision, Project):
            return [stay, self._project(name, decision, links)]
        wanted = list(self._type_ids(decision.types, f"Link set '{name}'"))
        if wanted and links["link_type"].nunique() == 1:
            present = links["link_type"].iloc[0]
            if present not in wanted or not links["type_imputed"].any():
                stay = stay._replace(name=present, words=self.types.loc[present, "name"])
        options = [stay, *(self._typed(name, links, each) for each in wanted if each != stay.name)]
        options += [self._measured(name, links, measure) for measure in decision.measures]
        if len(options) < 2:
            raise InputError(f"Link set '{name}' has no type to choose but its present one. Add `types` or `measures`.")
        if len({option.name for option in options}) < len(options):
            raise InputError(f"Link set '{name}' has two options of one name. Remove one, or give each a `name`.")
        return options

    def _type_ids(self, given: object, user: str) -> pd.Index:
        wanted = labels(given)  # type: ignore[arg-type]
        if len(wanted) and self.types.empty:
            raise InputError(f"{user} has road types, so `link_types` is needed. Pass read_link_types().")
        return self.types.index[type_rows(wanted, self.types, user)].unique() if len(wanted) else wanted

    def _typed(self, name: str, links: gpd.GeoDataFrame, link_type: str) -> Option:
        """A link that is declared to have the type already stays, and costs nothing."""
        links, kind = links[(links["link_type"] != link_type) | links["type_imputed"]], self.types.loc[link_type]
        narrowed = links["type_imputed"] & (kind["capacity"] < _MUCH_NARROWER * links["capacity"])
        if narrowed.any() and link_type != NO_ROAD:
            warn(
                f"Link set '{name}': type {link_type} also removes lanes or capacity on {narrowed.sum():,} links, "
                f"from up to {links['capacity'].max():,.0f} to {kind['capacity']:,.0f} vehicles/h. For the speed "
                f"alone, give measures = [{{ speed_limit_kmh = {kind['speed_kmh']:g} }}].",
                links.geometry[narrowed],
            )
        rate = np.where(links["link_type"] == NO_ROAD, kind["cost_per_km"], kind["rebuild_cost_per_km"])
        return Option(link_type, kind["name"], float(rate @ links["length_km"] / 2), self._rebuilt(links, link_type))

    def _rebuilt(self, links: gpd.GeoDataFrame, link_type: str) -> gpd.GeoDataFrame:
        """The links as a type. They keep their setting and their family of delay curves."""
        kind, new = self.types.loc[link_type], (links["link_type"] == NO_ROAD).to_numpy()
        rows = np.full(len(links), self.types.index.get_loc(link_type))
        built = as_types(links, self.types, rows, np.ones(len(links), bool)).assign(link_type=link_type)
        if link_type == NO_ROAD:
            return built
        if not self.curves_by_type:
            own = np.where(new[:, None], self._usual_curve, links[_CURVE])
            by_type = np.where(new, np.isnan(self._usual_curve).any(), self._on_type_curve(links))
            built[_CURVE] = np.where(by_type[:, None], built[_CURVE], own)
        built["setting"] = links["setting"].mask(new & ("motorway" in kind["name"].lower()), MOTORWAY)
        before = np.where(new, built["setting"].map(_USUAL_KMH), free_flow_kmh(links))
        ratio = np.divide(kind["speed_kmh"], before, out=np.ones(len(links)), where=(before > 0) & (before < np.inf))
        built[SPEED_RATIO] = 1.0 if self.risk_by_type else ratio * link_numbers(links, SPEED_RATIO, 1.0)
        return built

    def _on_type_curve(self, links: pd.DataFrame) -> Flags:
        """Which links have the curve of their declared type, so that the table of types is their family."""
        same = np.isclose(links[_CURVE], self.types.loc[links["link_type"], _CURVE]).all(axis=1)
        return same & ~links["type_imputed"].to_numpy()

    @cached_property
    def _usual_curve(self) -> np.ndarray:
        """The commonest delay curve, for new roads; NaN if most roads have that of their type."""
        links = self.network.links
        roads = links[~links["connector"] & ~self.network.closed]
        if roads.empty or self._on_type_curve(roads).mean() > 0.5:
            return np.full(2, np.nan)
        congesting = roads[roads["alpha"] > 0]
        usual = [LINK_DEFAULTS[column] for column in _CURVE]
        return np.array(congesting.groupby(_CURVE)["length_km"].sum().idxmax() if len(congesting) else usual)

    def _measured(self, name: str, links: gpd.GeoDataFrame, measure: RoadOption) -> Option:
        source, words = f"Link set '{name}'", measure.words
        if (closed := self.network.closed[links.index]).all():
            raise InputError(f"{source} is no road today, so no measure applies to it. Give it `types`.")
        after = apply_measure(links, ~closed, measure, source)
        after = after[_differ(links, after)]
        if after.empty:
            warn(f"{source}: '{words}' changes nothing, since its roads are like that today.")
        elif self.needs_costs and measure.cost is None and measure.cost_per_km is None:
            warn(f"{source}: '{words}' has no `cost` or `cost_per_km`, and counts as free.")
        _refuse_stranded_buses(after, measure.modal_filter, source)
        cost = _cost(after, measure.cost or 0.0, source) + (measure.cost_per_km or 0.0) * after["length_km"].sum() / 2
        return Option(measure.name or words, measure.name or _capital(words), cost * (not after.empty), after)

    def _project(self, name: str, project: Project, links: gpd.GeoDataFrame) -> Option:
        source, words = f"Project '{name}'", pd.Series("", links.index)
        cost = _cost(links, project.cost, source)
        if len(project.new_links):
            new = members(links, name, project.new_links)
            if (unbuilt := new & self.network.closed[links.index]).any():
                if project.link_type is None:
                    raise InputError(
                        f"{source}: the links {listing(links['link_id'][unbuilt])} have no capacity. "
                        "Give them one, or give the project a road `type`.",
                        links.geometry[unbuilt],
                    )
                built = self._rebuilt(links[unbuilt], self._type_ids([project.link_type], source)[0])
                links = pd.concat([links[~unbuilt], built]).sort_index()
            words[new] = "new road"
        for edit in project.edits:
            chosen = chosen_links(self.network, edit, None, source)[links.index]
            links = apply_measure(links, chosen, edit, source)
            _refuse_stranded_buses(links[chosen], edit.modal_filter, source)
            words[chosen] = (words[chosen] + ", " + edit.words).str.removeprefix(", ")
        return Option(BUILT, _capital("; ".join(words.unique())), cost, links, words.map(_capital))


def _capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def _differ(before: pd.DataFrame, after: pd.DataFrame) -> Flags:
    columns = ["free_flow_minutes", "capacity", "alpha", "toll"]
    same = np.isclose(before[columns], after[columns], rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    return ~same | (link_flags(before, "bus_lane") != link_flags(after, "bus_lane"))


def _refuse_stranded_buses(links: gpd.GeoDataFrame, buses_pass: bool, source: str) -> None:
    stranded = (links["capacity"] == 0) & (links["alpha"] > 0) & (link_numbers(links, "bus_riders", 0.0) > 0)
    if stranded.any() and not buses_pass:
        raise InputError(
            f"{source} closes the links {listing(links['link_id'][stranded])}, which have `bus_riders`, and buses "
            "are not rerouted. Use `modal_filter`, or leave those links out.",
            links.geometry[stranded],
        )


def _cost(links: gpd.GeoDataFrame, cost: float | str, source: str) -> float:
    """A number, or the sum of a column. A two-way line gives both its links its value, which must count once."""
    if not isinstance(cost, str):
        if not 0 <= cost < np.inf:
            raise InputError(f"{source} has a cost of {cost:g}. Give 0 or more.")
        return float(cost)
    if cost not in links:
        raise InputError(f"{source}: no link column is called '{cost}'. {suggestion(cost, links.columns)}")
    given = links[labels(links[cost]) != ""]
    values = link_numbers(given, cost, np.nan)
    if len(links) and not (len(values) and (values >= 0).all()):
        raise InputError(
            f"{source}: '{cost}' must be a number, 0 or more, on at least one of the links "
            f"{listing(links['link_id'])}, and blank on the others.",
            links.geometry,
        )
    ends = pd.DataFrame({"tail": given["from_node"], "head": given["to_node"], "cost": values})
    mirrored = pd.MultiIndex.from_frame(ends).isin(pd.MultiIndex.from_frame(ends[["head", "tail", "cost"]]))
    shares = np.where(mirrored, 0.5, 1.0)
    if mirrored.any():
        assume(f"Where both directions of a road have the same '{cost}', it counts once.")
    if shares.sum() > 1 and np.ptp(values) == 0 and values[0] > 0:
        warn(
            f"{source}: every link has a '{cost}' of {values[0]:g}, and these are added up to {values @ shares:g}. "
            "If that value is the whole cost, keep it on one link and blank the others."
        )
    return float(values @ shares)
