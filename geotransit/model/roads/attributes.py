"""Optional columns of links that several readers fill, and that every saved form keeps."""

import re

import pandas as pd

from geotransit.model.labels import labels

MOTORWAY, BUILT_UP, OPEN_COUNTRY = "motorway", "built-up", "open country"  # The values of `setting`, besides blank.
ACCESS_FLAGS = ("no_lorries", "destination_only", "tolled")
_SETTING_WORDS = {
    MOTORWAY: r"motorway|freeway",
    BUILT_UP: r"built.?up|urban|cbd|downtown",
    OPEN_COUNTRY: r"open.?country|rural",
}


def settings_named(words: pd.Series) -> pd.Index:
    """The `setting` for each word such as "Suburban" or "rural"; blank for any other."""
    cells = labels(words).str.lower()
    known = {
        cell: next((name for name, pattern in _SETTING_WORDS.items() if re.search(pattern, cell)), "")
        for cell in cells.unique()
    }
    return cells.map(known)
