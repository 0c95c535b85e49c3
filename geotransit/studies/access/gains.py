"""Who gains and loses access, for designs, what-ifs and comparisons alike."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from geotransit.impacts.access.groups import gains_by_group
from geotransit.model.journal import assume
from geotransit.model.presentation import Passage
from geotransit.model.result import Result
from geotransit.studies.access import words
from geotransit.studies.access.fields import TABLE_FIELDS
from geotransit.studies.access.settings import AccessibilityTable


def with_gains(
    result: Result,
    changes: Mapping[str, pd.DataFrame],
    people: pd.DataFrame,
    table: AccessibilityTable,
    shown: str = "",
) -> Result:
    """Add each option's change in access by zone and by group, and a passage on the one on show."""
    limit, noticeable_percent = table.main_limit, table.noticeable_percent
    gains = {name: gains_by_group(change, people, noticeable_percent) for name, change in changes.items()}
    lead, every = words.most_affected(gains[shown], limit), stacked(gains, "design")
    tables = {
        "access_change": stacked(changes, "design"),
        "access_gains": every,
        "who_gains": words.with_measures(every[every["minutes"] == lead.minutes]).drop(columns=["people", "change"]),
    }
    text = words.change_in_access(gains[shown], lead, noticeable_percent)
    if noticeable_percent:
        assume(f"People gain or lose where their zone's access changes by more than {noticeable_percent:g}%.")
    return replace(
        result,
        tables=result.tables | tables,
        fields=TABLE_FIELDS | result.fields,
        shown_tables={"who_gains": "Who gains access"} | result.shown_tables,
        passages=(*result.passages, Passage("gains", text, "who_gains")),
    )


def stacked(tables: Mapping[str, pd.DataFrame], column: str, place: int = 0) -> pd.DataFrame:
    """One below the other, with their names in a column. A lone table without a name needs none."""
    whole = pd.concat(tables.values(), ignore_index=True)
    if any(tables):
        whole.insert(place, column, np.repeat(list(tables), [len(each) for each in tables.values()]))
    return whole
