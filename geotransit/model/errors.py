"""The one error that means "mend your input", and helpers that word it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import geopandas as gpd


class InputError(ValueError):
    """Bad input. The message names the file, the row or feature, and the remedy.

    `where` holds the offending features, where they have a place on the map.
    """

    def __init__(self, message: str, where: gpd.GeoSeries | None = None) -> None:
        super().__init__(message)
        self.where = where


class MissingTableError(InputError):
    """The scenario lacks a table that a step needs."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Name the first few items and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    choices = [str(choice) for choice in known]
    nearest = difflib.get_close_matches(name, choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {listing(choices, 24)}."
