"""The stops of a GTFS feed, their stations, and the transfers between them."""

import numpy as np
import pandas as pd

from geotransit.formats.gtfs.feed import Feed, optional_text
from geotransit.model.journal import assume, warn
from geotransit.model.transit.network import TRANSFER_TYPES

_NOT_POSSIBLE = 3


def read_stops(feed: Feed) -> pd.DataFrame:
    """The stops that have a place. `own_id` stays as the feed spells it, whatever becomes of `stop_id`."""
    table = feed.required("stops.txt", "stop_id")
    lon, lat = (table.numbers(name, blank=np.nan, negative=True) for name in ("stop_lon", "stop_lat"))
    table.refuse((abs(lon) > 360) | (abs(lat) > 90), "are not in degrees", "Give stop_lon and stop_lat in WGS84.")
    text = {name: optional_text(table, name) for name in ("stop_name", "stop_code", "parent_station")}
    stops = pd.DataFrame(
        {"stop_id": table.text("stop_id"), "own_id": table.text("stop_id"), **text, "lon": lon, "lat": lat}
    )
    stations = stops.set_index("stop_id")[["stop_code", "stop_name"]].reindex(stops["parent_station"]).fillna("")
    stops[["station_code", "station_name"]] = stations.to_numpy()
    placed = ~np.isnan(lon + lat) & ((lon != 0) | (lat != 0))  # Many programs write 0, 0 for a blank.
    return stops[placed].reset_index(drop=True)


def read_transfers(feed: Feed, stops: pd.DataFrame) -> pd.DataFrame:
    """The rules between these stops. One for a station holds for its platforms, unless they have their own."""
    table = feed.table("transfers.txt")
    if not table:
        return pd.DataFrame(columns=list(TRANSFER_TYPES)).astype(TRANSFER_TYPES)
    narrowing = [f"{side}_{what}_id" for side in ("from", "to") for what in ("route", "trip")]
    if (narrow := np.any([optional_text(table, name) != "" for name in narrowing], axis=0)).any():
        assume(f"{table.name}: {narrow.sum():,} rules for single routes or trips are not used; those for stops are.")
    kind, seconds = (
        pd.to_numeric(optional_text(table, name), errors="coerce") for name in ("transfer_type", "min_transfer_time")
    )
    rules = pd.DataFrame({side: optional_text(table, f"{side}_stop_id") for side in ("from", "to")})
    rules = rules.assign(seconds=seconds.where(seconds.between(0, np.inf, "left")), possible=kind != _NOT_POSSIBLE)
    if (unread := ~narrow & rules["seconds"].isna() & (optional_text(table, "min_transfer_time") != "")).any():
        warn(f"{table.name}: {unread.sum():,} values of min_transfer_time are no number of seconds, and are not used.")
    names = pd.concat(
        pd.DataFrame({"id": stops[column], "stop_id": stops["stop_id"], "vague": vague})
        for vague, column in enumerate(("own_id", "parent_station"))
    )
    rules = rules[~narrow]
    for side in ("from", "to"):
        rules = rules.merge(names[names["id"] != ""].add_prefix(f"{side}_"), left_on=side, right_on=f"{side}_id")
    rules = rules.iloc[np.argsort(rules["from_vague"] + rules["to_vague"], kind="stable")]
    return rules.drop_duplicates(["from_stop_id", "to_stop_id"])[list(TRANSFER_TYPES)].astype(TRANSFER_TYPES)
