"""How busy each zone is, as far as the inputs tell before any trip is made. Merging and loading go by it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from geotransit.demand.gravity.purposes import trip_ends
from geotransit.formats.layers.zones import zone_column
from geotransit.formats.matrices.commodities import read_commodity_matrices, read_zone_totals
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal
from geotransit.model.labels import as_known
from geotransit.model.zones.matrices import ENDS, margins
from geotransit.model.zones.system import Zones
from geotransit.studies.distribution.settings import DistributionTable
from geotransit.studies.tables import DemandTable

if TYPE_CHECKING:
    from geotransit.studies.inputs import Inputs


def expected_trip_ends(inputs: Inputs, zones: Zones) -> pd.DataFrame | None:
    """`productions` and `attractions` for these unmerged zones; nothing if the scenario has no usable trips."""
    tables = inputs.scenario.tables
    demand, model = tables.get("demand"), tables.get("distribution")
    try:
        with keep_journal():  # The step that makes the trips reports on the same inputs, and on their faults.
            if isinstance(demand, DemandTable):
                ends = margins(inputs.matrix(demand, zone_ids=zones.ids))
            elif isinstance(model, DistributionTable):
                ends = _of_model(inputs, model, zones)
            else:
                return None
    except InputError:
        return None
    if "day" in tables:  # Over a day, trips come back.
        ends = pd.DataFrame(dict.fromkeys(ENDS, ends.mean(axis=1)))
    return ends


def _of_model(inputs: Inputs, model: DistributionTable, zones: Zones) -> pd.DataFrame:
    """Today's trips where they are known, so that forecasts of any year share their zones."""
    if model.observed:
        path = inputs.path(model.observed.source)
        found = read_commodity_matrices(path, model.observed, kind="trips", commodities=model.commodities)
        return _sum_by_zone([margins(each) for each in found.values()], zones)
    if model.totals:
        totals = read_zone_totals(inputs.path(model.totals.source), zones.ids, model.totals)
        return _sum_by_zone([each[ENDS].set_axis(zones.ids) for each in totals.values()], zones)
    decimal, parts = getattr(inputs.scenario.tables.get("zones"), "decimal", None), []
    for purpose in model.all_purposes().values():
        names = purpose.productions | purpose.attractions
        columns = pd.DataFrame({name: zone_column(zones, name, decimal) for name in names})
        sent, pull = trip_ends(columns, purpose.productions), trip_ends(columns, purpose.attractions)
        parts.append(pd.DataFrame({"productions": sent, "attractions": pull * sent.sum() / (pull.sum() or 1.0)}))
    return _sum_by_zone(parts, zones)


def _sum_by_zone(parts: list[pd.DataFrame], zones: Zones) -> pd.DataFrame:
    ends = pd.concat(parts)
    return ends.groupby(as_known(ends.index, zones.ids)).sum().reindex(zones.ids, fill_value=0.0)
