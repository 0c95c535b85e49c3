"""Which tables a scenario may have. Modules are imported only when a scenario needs them."""

import importlib
from types import ModuleType

from geotransit.model.settings import Settings

# Table: the module in this package that holds its settings class, and that class.
TABLES = {
    "network": ("tables", "NetworkTable"),
    "zones": ("tables", "ZonesTable"),
    "demand": ("tables", "DemandTable"),
    "what_if": ("tables", "WhatIfTable"),
    "counts": ("traffic.counts", "CountsTable"),
    "day": ("base_year.tables", "Day"),
    "gateways": ("base_year.steps", "GatewaysTable"),
    "calibration": ("base_year.steps", "CalibrationTable"),
    "mode_choice": ("mode_choice", "ModeChoiceTable"),
    "emissions": ("tables", "EmissionsTable"),
    "impacts": ("roads.impact_inputs", "ImpactsTable"),
    "report": ("tables", "ReportTable"),
    "assignment": ("traffic.study", "AssignmentTable"),
    "distribution": ("distribution.study", "DistributionTable"),
    "transit_line": ("line.study", "TransitLineTable"),
    "road_design": ("roads.study", "RoadDesignTable"),
    "transit": ("transit.study", "TransitTable"),
    "accessibility": ("access.study", "AccessibilityTable"),
    "headways": ("headways.study", "HeadwaysTable"),
    "appraisal": ("appraisal.step", "AppraisalTable"),
    "sensitivity": ("sensitivity.step", "SensitivityTable"),
}
# A study's module also has `run(context) -> Result`, and `checks(context)`, which lists independent functions
# that read and validate its inputs without solving. With `takes_trips(context) -> bool` it may decline the trips
# of [demand] or [distribution]. A scenario has at most one design study, whose `run_with_shortlist(context)`
# also offers its designs to the steps after it: see appraisal/shortlist.py.
DESIGN_STUDIES = ("transit_line", "road_design", "headways")


def module_of(table: str) -> ModuleType:
    return importlib.import_module(f"geotransit.studies.{TABLES[table][0]}")


def settings_class(table: str) -> type[Settings]:
    return getattr(module_of(table), TABLES[table][1])
