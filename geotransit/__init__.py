"""Transport planning on maps. Names are imported on first use, so that the command line starts at once."""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "assignment.settings": ("VehicleClass",),
    "assignment.traffic": ("Assignment", "AssignmentSettings", "assign", "skim"),
    "assignment.transit_graph": ("WalkingSettings",),
    "assignment.transit_riders": ("TransitAssignment", "assign_transit"),
    "demand.feedback": ("FeedbackSettings", "gravity_with_feedback"),
    "demand.fit": ("fit_measures",),
    "demand.front": ("FrontSettings", "TripFront", "trip_front"),
    "demand.fuzzy_forecast": ("FuzzyForecast", "fuzzy_forecast"),
    "demand.fuzzy_inputs": ("Conditions", "FuzzySettings"),
    "demand.gravity": ("GravitySettings", "calibrate_gravity", "gravity"),
    "demand.growth": ("grow_matrix",),
    "demand.rounding": ("round_trips",),
    "demand.three_objectives": ("Query",),
    "demand.trapezoids": ("defuzzify",),
    "demand.trip_ends": ("Distribution", "PatternSettings"),
    "design.headways.optimise": ("HeadwayPlans", "optimise_headways"),
    "design.headways.settings": ("HeadwaySettings",),
    "design.line.candidates": ("propose_stations",),
    "design.line.problem": ("LineProblem", "line_problem"),
    "design.line.settings": ("LineSettings",),
    "design.line.study": ("LineDesigns", "design_line"),
    "design.roads.designs": ("RoadDesigns", "choose_designs", "design_roads"),
    "design.roads.link_sets": ("LinkSet", "select_links"),
    "design.roads.link_types": ("with_link_types",),
    "design.roads.new_roads": ("add_new_roads",),
    "design.roads.periods": ("Period", "typical_day"),
    "design.roads.problem": ("RoadProblem", "road_problem"),
    "design.roads.settings": ("RoadDesignSettings",),
    "formats.count_layer": ("CountOptions", "read_counts"),
    "formats.demand_tables": ("read_commodity_matrices", "read_zone_totals"),
    "formats.emission_factors": ("read_emission_factors",),
    "formats.examples": ("example_path",),
    "formats.gmns_export": ("write_gmns",),
    "formats.gtfs_export": ("retimed_feeds",),
    "formats.link_types": ("read_link_types",),
    "formats.matrix": ("MatrixOptions", "read_matrix"),
    "formats.network": ("read_network",),
    "formats.network_options": ("NetworkOptions",),
    "formats.network_package": ("write_network",),
    "formats.result_folder": ("read_result",),
    "formats.stop_table": ("read_stop_counts",),
    "formats.transit": ("read_transit",),
    "formats.transit_options": ("TransitOptions",),
    "formats.transit_package": ("write_transit",),
    "formats.turn_table": ("read_turns",),
    "formats.zone_layer": ("ZoneOptions", "read_zones"),
    "impacts.emissions": ("link_emissions", "make_fleet"),
    "model.connectors": ("connect_zones",),
    "model.counts": ("compare_counts",),
    "model.errors": ("InputError",),
    "model.interchange": ("from_networkx", "to_networkx"),
    "model.journal": ("InputWarning",),
    "model.result": ("Result",),
    "model.road_network": ("RoadNetwork", "road_network"),
    "model.transit_counts": ("with_counts",),
    "model.transit_network": ("TransitNetwork", "transit_network"),
    "model.what_if": ("DemandEdit", "RoadEdit", "edit_demand", "edit_roads"),
    "model.zones": ("Zones", "grid_zones", "make_zones", "merge_zones", "zones_at_nodes"),
    "report.page": ("notebook_html",),
    "studies.check": ("check",),
    "studies.compare": ("compare",),
    "studies.importing": ("import_network",),
    "studies.runner": ("run", "write_result"),
    "studies.starters": ("demo", "new_scenario"),
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'geotransit' has no attribute '{name}'")
    return getattr(importlib.import_module(f"geotransit.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
