"""Which calls a row of counts means, where it names stops and directions in the agency's own way."""

import numpy as np
import pandas as pd

from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels
from geotransit.model.transit.network import TransitNetwork, find_ids

# What a stop may be known by: its own column, and its station's.
_STOP_KEYS = {"stop_id": "parent_station", "stop_code": "station_code", "stop_name": "station_name"}


def find_stops(network: TransitNetwork, names: pd.Series, key: str) -> pd.DataFrame:
    """Pairs of a `row` of names and a `stop` that has that id, code or name, or whose station has."""
    known = network.stops.reindex(columns=[key, _STOP_KEYS[key]]).astype(object).fillna("").astype(str).stack()
    known, wanted = known[known != ""], pd.Index(names.astype(str))
    if key == "stop_name":
        known, wanted = known.str.casefold(), wanted.str.casefold()
    codes, distinct = pd.factorize(known)
    stops = pd.DataFrame({"name": codes, "stop": known.index.get_level_values(0)}).drop_duplicates()
    rows = pd.DataFrame({"row": np.arange(len(names)), "name": find_ids(wanted, pd.Index(distinct, dtype=str))})
    return rows.merge(stops)[["row", "stop"]]


def matching_calls(network: TransitNetwork, counts: pd.DataFrame, source: str) -> pd.DataFrame:
    """Pairs of a `row` of counts and a `call` that it fits."""
    rows = pd.DataFrame({"row": np.arange(len(counts))})
    if "route_id" in counts:
        rows["route"] = network.find_routes(pd.Index(counts["route_id"].astype(str)))
        if (rows["route"] < 0).all():
            raise _foreign(source, "route", counts["route_id"], network.routes["route_id"])
    if "stop_id" in counts:
        rows = rows.merge(_stops(network, counts, source))
    calls = pd.DataFrame({"route": network.direction_route[network.call_direction], "stop": network.call_stop})
    pairs = rows.merge(calls.reset_index(names="call"))
    if "direction_id" in counts and len(pairs):
        wanted = _directions(network, counts, pairs, source)
        pairs = pairs[(wanted == "") | (wanted == network.calls["direction_id"].to_numpy()[pairs["call"]])]
    if "pattern" in counts:
        wanted = labels(counts["pattern"]).to_numpy()[pairs["row"]]
        pairs = pairs[(wanted == "") | (wanted == network.calls["pattern"].to_numpy()[pairs["call"]])]
    if "stop_sequence" in counts:  # It only tells apart two visits to one stop, since counts are numbered in many ways.
        sequence = network.calls["stop_sequence"].to_numpy()[pairs["call"]]
        same = pd.Series(counts["stop_sequence"].to_numpy()[pairs["row"]] == sequence, pairs.index)
        pairs = pairs[same | ~same.groupby([pairs["row"], network.call_pattern[pairs["call"]]]).transform("any")]
    return pairs


def _foreign(source: str, what: str, given: pd.Series, known: pd.Series) -> InputError:
    return InputError(
        f"{source}: no row names a {what} that is served in the window. Its {what}s are {listing(given.unique(), 4)}; "
        f"the network's are {listing(known.unique(), 4)}. Use those ids: `geotransit import` shows them."
    )


def _stops(network: TransitNetwork, counts: pd.DataFrame, source: str) -> pd.DataFrame:
    """By whichever of id, code and name fits the most rows. In a tie, the column's own name decides."""
    readings = [("stop_id", key) for key in _STOP_KEYS]
    if "stop_code" in counts:
        readings.insert(0 if counts["stop_code"].equals(counts["stop_id"]) else 1, ("stop_code", "stop_code"))
    found = {reading: find_stops(network, counts[reading[0]], reading[1]) for reading in readings}
    best = max(found, key=lambda reading: found[reading]["row"].nunique())
    if found[best].empty:
        raise _foreign(source, "stop", counts["stop_id"], network.stops["stop_id"])
    if best[1] != "stop_id":
        assume(f"The stops of {source} are matched by the network's {best[1]}.")
    if several := (found[best]["row"].value_counts() > 1).sum():
        assume(
            f"{several:,} rows of {source} name a station or several stops, which share the riders as they do buses."
        )
    return found[best]


def _directions(network: TransitNetwork, counts: pd.DataFrame, pairs: pd.DataFrame, source: str) -> np.ndarray:
    """The direction that each pair's row asks for, as the network spells it; blank for either.

    A word such as "Inbound" means the direction in which more of its riders can get on and off where they were counted.
    """
    given, known = labels(counts["direction_id"]), network.routes["direction_id"].unique()
    wanted = given.to_numpy(dtype=object)[pairs["row"]]
    words = given[(given != "") & ~given.isin(known)].unique()
    # A feed with one direction in the window leaves the other's number unknown, and that is no word to be matched.
    if words.empty or set(given) | set(known) <= {"", "0", "1"}:
        return wanted
    riders = counts.reindex(columns=["boardings", "alightings"]).fillna(0).to_numpy(dtype=float)[pairs["row"]]
    call = pairs["call"].to_numpy()
    fits = pairs.assign(
        word=wanted,
        direction=network.calls["direction_id"].to_numpy()[call],
        riders=riders[:, 0] * ~network.is_last[call] + riders[:, 1] * ~network.is_first[call],
    )[np.isin(wanted, words)]
    scores = fits.groupby(["route", "word", "direction", "row"])["riders"].max().groupby(level=[0, 1, 2]).sum()
    meant = {
        (route, word): direction
        for route, own in scores.groupby(level=0)
        for word, direction in _best_pairing(own.droplevel(0).unstack(fill_value=0)).items()
    }
    unclear = f"the directions {listing(words)} are not the network's {listing(known)}"
    if not meant:
        raise InputError(f"{source}: {unclear}, and the stops do not show which is which. Write the network's instead.")
    keys = list(zip(fits["route"], fits["word"], strict=True))
    undecided = len({route for route, word in keys if (route, word) not in meant})
    read_as = sorted({f"{word} as {direction}" for (_, word), direction in meant.items()})
    warn(
        f"{source}: {unclear}. By where riders get on and off, each route's were read so: {listing(read_as)}."
        + f" On {undecided:,} routes that does not show, and both directions share the riders." * bool(undecided)
    )
    wanted[np.isin(wanted, words)] = [meant.get(key, "") for key in keys]
    return wanted


def _best_pairing(riders: pd.DataFrame) -> dict[str, str]:
    """From the riders that each word (row) could place in each direction (column). Empty where nothing tells."""
    if riders.shape == (2, 2):
        straight, crossed = np.trace(riders), np.trace(riders.to_numpy()[::-1])
        order = riders.columns[:: 1 if straight > crossed else -1]
        return {} if np.isclose(straight, crossed) else dict(zip(riders.index, order, strict=True))
    if riders.shape == (2, 1):  # The other word's direction does not run in the window.
        first, second = riders.iloc[:, 0]
        paired = {riders.iloc[:, 0].idxmax(): riders.columns[0]}
        return {} if first == second else {word: paired.get(word, word) for word in riders.index}
    return {str(word): str(row.idxmax()) for word, row in riders.iterrows() if (row == row.max()).sum() == 1}
