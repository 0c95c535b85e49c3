"""A road design problem, checked and ready to search."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from geotransit.assignment.shortest_paths import least_costs
from geotransit.assignment.traffic import AssignmentSettings
from geotransit.design.roads.evaluator import Demand, Evaluator, Loads
from geotransit.design.roads.link_sets import LinkSet, set_of_each_link
from geotransit.design.roads.link_types import checked_link_types, with_link_types
from geotransit.design.roads.options import list_options, make_variants
from geotransit.design.roads.periods import Period
from geotransit.design.roads.search.space import Choices, DesignSpace
from geotransit.design.roads.settings import Figure, RoadDesignSettings
from geotransit.impacts.emissions import Fleet
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.display import Brief
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels, positions
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.matrices import checked_trips

MAX_LINK_SETS = 500
MAX_ENUMERATED = 5_000_000
EXHAUST = ("co2_kg", "nox_kg")
_OWN_COLUMNS = {"design", "label", "mark", "changes", "shortlisted", "within_limits", *get_args(Figure)}


@dataclass(frozen=True, eq=False, repr=False)
class RoadProblem(Brief):
    """Build one with `road_problem`.

    Attributes
    ----------
    network
        Today's roads, with `link_type` and `link_set` on the links.
    options
        One row per option of a link set: `link_set`, `option`, `link_type`, `road_km`, `construction_cost`.
    figures
        What can be reported for a design.
    """

    network: RoadNetwork
    link_types: pd.DataFrame
    set_labels: dict[str, str]
    options: pd.DataFrame
    figures: tuple[str, ...]
    settings: RoadDesignSettings
    cold: Evaluator

    @property
    def space(self) -> DesignSpace:
        return self.cold.space

    @cached_property
    def today(self) -> Loads:
        return self.cold.load(self.space.today)

    @cached_property
    def today_figures(self) -> dict[str, float]:
        return {name: self.cold.total(name, self.space.today, self.today) for name in self.figures}

    @cached_property
    def evaluator(self) -> Evaluator:
        """It starts every design from today's traffic."""
        return replace(self.cold, start=self.today.equilibria)

    @cached_property
    def option_types(self) -> dict[str, list[str]]:
        return {name: list(rows["link_type"]) for name, rows in self.options.groupby("link_set", sort=False)}

    def evaluate(self, types: Mapping[str, object] | None = None) -> dict[str, float]:
        """The figures of one design, given by the type of each link set that changes."""
        design = self._choices(types or {})
        loads = self.evaluator.load(design)
        if loads.trips_cut_off:
            raise InputError(f"This design leaves {loads.trips_cut_off:,.0f} trips a day without a path.")
        return {name: self.evaluator.total(name, design, loads) for name in self.figures}

    def _choices(self, types: Mapping[str, object]) -> Choices:
        chosen = dict.fromkeys(self.option_types, 0)
        for name, link_type in types.items():
            if name not in chosen:
                raise InputError(f"There is no link set '{name}'. {suggestion(name, chosen)}")
            chosen[name] = int(positions(labels([link_type]), pd.Index(self.option_types[name]))[0])
            if chosen[name] < 0:
                raise InputError(f"Link set '{name}' cannot be {link_type}. {suggestion('', self.option_types[name])}")
        return tuple(chosen.values())


def road_problem(
    network: RoadNetwork,
    periods: Mapping[str, Period],
    sets: Mapping[str, LinkSet],
    link_types: pd.DataFrame,
    settings: RoadDesignSettings | None = None,
    *,
    assignment: AssignmentSettings | None = None,
    fleets: tuple[Fleet, Fleet] | None = None,
) -> RoadProblem:
    """Check the inputs of a road design and prepare them, without solving.

    `assignment` gives the gap, and the costs of tolls and distance. `fleets`, of cars and of lorries, add CO2 and NOx.
    """
    settings, assignment = settings or RoadDesignSettings(), assignment or AssignmentSettings()
    assignment.require_plain("[road_design]")
    if assignment.method != "bush":
        raise InputError('Road design needs the precision of the "bush" method. Remove `method` from [assignment].')
    _check_names(sets)
    types = checked_link_types(link_types)
    network = with_link_types(network, types)
    owner = set_of_each_link(network, sets)
    options = list_options(network.links, owner, sets, types)
    variants = make_variants(network, owner, options, types, assignment)
    space = _space(options, settings)
    costs = variants.link_costs(variants.of(space.today))
    evaluator = Evaluator(
        network.graph,
        variants,
        space,
        _demand(network, periods, np.isfinite(least_costs(network.graph, costs.free_flow + costs.fixed))),
        network.links["length_km"].where(~network.links["connector"], 0.0).to_numpy(),
        settings.objectives,
        settings.lorry_equivalent,
        settings.days_per_year,
        assignment.gap,
        assignment.max_iterations,
        fleets,
    )
    assume(
        "Lorries take the route that is best on empty roads, and cars the best in traffic. "
        "No design changes how many trips are made, when, or where to."
    )
    set_labels = {name: link_set.label or name for name, link_set in sets.items()}
    network = _with_sets(network, owner, list(sets))
    return RoadProblem(network, types, set_labels, options, _figures(settings, fleets), settings, evaluator)


def _check_names(sets: Mapping[str, LinkSet]) -> None:
    if not sets:
        raise InputError("A road design needs at least one link set.")
    refuse_beyond(len(sets), MAX_LINK_SETS, "link sets", "Group the links into fewer.")
    if taken := [name for name in sets if name in _OWN_COLUMNS]:
        raise InputError(f"A link set cannot be called '{taken[0]}', which is a column of the results. Rename it.")


def _with_sets(network: RoadNetwork, owner: Longs, names: list[str]) -> RoadNetwork:
    return replace(network, links=network.links.assign(link_set=np.array([*names, ""])[owner]))


def _space(options: pd.DataFrame, settings: RoadDesignSettings) -> DesignSpace:
    costs = tuple(tuple(rows["construction_cost"]) for _, rows in options.groupby("link_set", sort=False))
    space = DesignSpace(costs, math.inf if settings.budget is None else settings.budget)
    if space.all_designs(most=1):
        cheapest = options["construction_cost"][options["option"] > 0].min()
        raise InputError(f"The `budget` of {space.budget:g} pays for no change: the cheapest costs {cheapest:.4g}.")
    if settings.method == "enumerate":
        refuse_beyond(space.size, MAX_ENUMERATED, "designs to enumerate", 'Use method = "auto", or fewer types.')
    return space


def _figures(settings: RoadDesignSettings, fleets: tuple[Fleet, Fleet] | None) -> tuple[str, ...]:
    lacking = [name for name in EXHAUST if not fleets or any(name not in fleet.curves for fleet in fleets)]
    if needed := [name for name in lacking if name in (*settings.objectives, *settings.limits)]:
        raise InputError(f"{needed[0]} needs emission factors for both cars and lorries. Add them, or leave it out.")
    return tuple(name for name in dict.fromkeys([*settings.objectives, *get_args(Figure)]) if name not in lacking)


def _demand(network: RoadNetwork, periods: Mapping[str, Period], joined: Flags) -> Demand:
    """Trips with no path today are left out of every design, or a road that served them would count as harm."""
    hours, zones = np.array([period.hours for period in periods.values()], dtype=float), network.zone_ids
    if zones.empty:
        raise InputError("The network has no zones. Add a [zones] table, or call connect_zones.")
    if not len(hours) or not (hours > 0).all() or hours.sum() > 24 + 1e-9:
        raise InputError(f"The periods last {hours.sum():g} hours. Give each some `hours`, and at most 24 in all.")
    if hours.sum() < 24 - 1e-9:
        warn(f"The periods cover {hours.sum():g} hours, so figures per day and year leave out the other hours.")
    trips = np.zeros((2, len(hours), len(zones), len(zones)))
    for row, (name, period) in enumerate(periods.items()):
        trips[0, row] = checked_trips(period.cars, zones, f"cars in the period '{name}'")
        if period.lorries is not None:
            trips[1, row] = checked_trips(period.lorries, zones, f"lorries in the period '{name}'")
    lost = np.tensordot(hours, trips.sum(axis=0), 1) * ~joined
    if lost.any():
        per_zone = lost.sum(axis=0) + lost.sum(axis=1)
        worst = np.argsort(-per_zone, kind="stable")[: np.count_nonzero(per_zone)]
        warn(
            f"{lost.sum():,.1f} trips a day have no path today, and are left out of every design. "
            f"They start or end in the zones {listing(zones[worst])}.",
            network.nodes.geometry.iloc[network.graph.zone_node[worst]],
        )
    trips *= joined & ~np.eye(len(zones), dtype=bool)
    if not trips.any():
        raise InputError("Nothing can be loaded: no trips run between different zones that the roads connect.")
    return Demand(hours, trips[0], *_patterns(trips[1]))


def _patterns(matrices: Floats) -> tuple[Floats, Floats]:
    """The distinct matrices up to scale, each adding up to 1, and how much of each every given matrix is."""
    patterns: list[Floats] = []
    scales = np.zeros((len(matrices), len(matrices)))
    for row, matrix in enumerate(matrices):
        if total := matrix.sum():
            same = (at for at, known in enumerate(patterns) if np.allclose(known, matrix / total, rtol=1e-12, atol=0))
            if (column := next(same, len(patterns))) == len(patterns):
                patterns.append(matrix / total)
            scales[row, column] = total
    return np.reshape(patterns, (-1, *matrices.shape[1:])), scales[:, : len(patterns)].copy()
