"""What every study returns. Export and report are written once, against this."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geotransit.model.journal import Assumption
from geotransit.model.presentation import Alternatives, Chart, Field, Passage, View
from geotransit.model.showing import outlets
from geotransit.model.showing.display import Brief

# The indicators that differ between two runs of one scenario. Reports and comparisons leave them out.
TIMINGS = {"solve_seconds": Field("Time to solve", "s"), "compile_seconds": Field("Time to compile", "s")}


@dataclass(eq=False, repr=False)
class Layer(Brief):
    """Features for the map and for GIS files.

    A layer can differ between alternatives in two ways. With a `design` column, each feature belongs to one
    design. With `by_design`, the features are shared and some columns change: each entry maps a column of `frame`
    (which holds the design on show at first) to a table with a row per feature and a column per design.
    """

    frame: gpd.GeoDataFrame
    title: str
    key: str  # The column that identifies a feature.
    name: str = ""  # The column that people know a feature by: for search, labels and tooltips.
    tooltip: tuple[str, ...] = ()
    directed: bool = False  # Lines are one direction of travel, and are drawn to that side.
    by_design: dict[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(eq=False, repr=False)
class Result(Brief):
    """Indicators, layers, tables and alternatives, with what is needed to present them honestly."""

    title: str = ""
    study: str = ""
    finding: str = ""  # One plain sentence for a councillor.
    indicators: dict[str, float] = field(default_factory=dict)
    today: dict[str, float] = field(default_factory=dict)  # Present values of indicators and of designs' columns.
    headline: tuple[str, ...] = ()  # The indicators, or columns of the designs, to lead with.
    layers: dict[str, Layer] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    matrices: dict[str, pd.DataFrame] = field(default_factory=dict)  # Labelled, over the same zones.
    files: dict[str, bytes] = field(default_factory=dict)  # Ready-made exports, by file name.
    fields: dict[str, Field] = field(default_factory=dict)
    views: tuple[View, ...] = ()
    charts: tuple[Chart, ...] = ()
    shown_tables: dict[str, str] = field(default_factory=dict)  # Small tables for the report, with their titles.
    alternatives: Alternatives | None = None
    converged: bool = True
    # A run fills in the rest.
    warnings: list[str] = field(default_factory=list)
    assumptions: list[Assumption] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    input_hashes: dict[str, str] = field(default_factory=dict)
    seed: int = 0
    passages: tuple[Passage, ...] = ()  # For the brief. Each step adds its own.

    def describe(self, name: str) -> Field:
        """The meaning of a column or indicator; its name stands in where none was given."""
        return self.fields.get(name) or Field(name.replace("_", " ").capitalize())

    def save(self, folder: str | Path) -> Path:
        """Write the result folder: report, GIS layers, tables and summary."""
        return outlets.save(self, folder)

    def _repr_html_(self) -> str:
        return outlets.as_html(self)
