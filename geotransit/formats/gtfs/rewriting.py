"""A feed as a zip file, with some trips replaced and everything else as it was."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from geotransit.formats.files import decode
from geotransit.formats.gtfs.copies import copied_stop_times, model_stop_times, off_their_shape
from geotransit.formats.gtfs.feed import Feed, optional_text, seconds_of
from geotransit.formats.gtfs.new_rows import as_times, new_rows, spelt_as, with_values
from geotransit.formats.gtfs.replacement import Replacement
from geotransit.formats.tables.reader import Table, find_column

# What may cease to exist: the file that defines it, and the tables under which translations.txt lists it.
_DEFINED_IN = {
    "trip_id": ("trips", "stop_times"),
    "stop_id": ("stops",),
    "route_id": ("routes",),
    "shape_id": ("shapes",),
}
Gone = dict[str, pd.Index]


def rewritten(plan: Replacement, all_calls: pd.DataFrame) -> bytes:
    """`all_calls` are those of the whole timetable."""
    feed, model = plan.timetable.feed, model_stop_times(plan)
    new = new_rows(plan, set(off_their_shape(model)) if model else set())
    gone = _unused(plan, new, all_calls)
    changed: dict[str, Iterable[pd.DataFrame]] = {
        file: _appended((_without(block, gone) for block in feed.blocks(file)), rows)
        for file, rows in new.items()
        if len(rows)
    }
    changed["trips.txt"] = _appended(_old_trips(plan), new["trips.txt"])
    changed["stop_times.txt"] = _appended(_stop_times(plan, model), new["stop_times.txt"], timepoint="1")
    changed["frequencies.txt"] = _frequencies(plan)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for file in sorted({*feed.files, *changed}):
            parts = _as_csv(changed[file]) if file in changed else _carried_over(feed, file, gone)
            if (part := next(parts, None)) is not None:
                member = zipfile.ZipInfo(file)  # It has a fixed date, so equal feeds give equal bytes.
                member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
                with archive.open(member, "w", force_zip64=len(plan.timetable.trips) > 200_000) as stream:
                    stream.write(part)
                    stream.writelines(parts)
    return buffer.getvalue()


def _unused(plan: Replacement, new: dict[str, pd.DataFrame], calls: pd.DataFrame) -> Gone:
    """The trips that go, and the shapes, routes and stops that only they used."""
    timetable, added = plan.timetable, Table(new["trips.txt"], "trips.txt")
    table = timetable.feed.required("trips.txt", "trip_id")
    goes, gone = table.text("trip_id").isin(plan.gone).to_numpy(), {"trip_id": plan.gone}
    for name in ("shape_id", "route_id"):
        ids = optional_text(table, name)
        gone[name] = pd.Index(ids[goes]).difference(["", *ids[~goes].unique(), *optional_text(added, name).dropna()])
    stays = ~goes
    stays[plan.added["trip"][plan.added["call_pattern"] < 0]] = True
    stop, kept = calls["stop"].to_numpy(), stays[calls["trip"]]
    left = timetable.stops["own_id"].to_numpy()[np.setdiff1d(stop[~kept], stop[kept])]
    return gone | {"stop_id": pd.Index(left, dtype=str).difference(new["stop_times.txt"]["stop_id"])}


def _as_csv(frames: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    for number, frame in enumerate(frames):
        yield frame.to_csv(index=False, header=not number, lineterminator="\n").encode()


def _appended(blocks: Iterable[pd.DataFrame], rows: pd.DataFrame, **defaults: str) -> Iterator[pd.DataFrame]:
    """A file's blocks and then these rows, with the same columns. `defaults` fill columns that only the file has."""
    columns = None
    for block in blocks:
        if columns is None:
            extra = [name for name in rows if len(rows) and not find_column(block.columns, name)]
            columns = block.columns.append(pd.Index(extra))
        yield block.reindex(columns=columns)
    yield rows if columns is None else with_values(spelt_as(rows, columns).reindex(columns=columns), **defaults)


def _without(table: Table, gone: Gone) -> pd.DataFrame:
    """The rows that are about nothing that has gone."""
    stale = np.zeros(len(table.cells), dtype=bool)
    for name, ids in gone.items():
        for column in (name, f"from_{name}", f"to_{name}"):
            stale |= optional_text(table, column).isin(ids)
        stale |= optional_text(table, "table_name").isin(_DEFINED_IN[name]) & optional_text(table, "record_id").isin(
            ids
        )
    return table.cells[~stale]


def _carried_over(feed: Feed, file: str, gone: Gone) -> Iterator[bytes]:
    """A file as it was, but in UTF-8, and without rows about what no longer exists."""
    content = feed.content(file)
    if not file.endswith(".txt"):
        return iter([content])
    text = decode(content, f"{feed.name}/{file}", feed.encoding)
    header = text.partition("\n")[0].lower()
    if any(len(ids) and (name in header or file == "translations.txt") for name, ids in gone.items()):
        return _as_csv(_without(block, gone) for block in feed.blocks(file))
    return iter([text.encode()])


def _old_trips(plan: Replacement) -> Iterator[pd.DataFrame]:
    """A replaced trip stays as it is for its other days, so whatever refers to it still holds."""
    table = plan.timetable.feed.required("trips.txt", "trip_id")
    services = table.text("trip_id").map(plan.moved).astype("str").fillna(table.text("service_id"))
    yield with_values(table.cells, service_id=services)[~table.text("trip_id").isin(plan.gone)]


def _stop_times(plan: Replacement, model: Table | None) -> Iterator[pd.DataFrame]:
    for block in plan.timetable.feed.blocks("stop_times.txt"):
        repeated = block.cells.duplicated([block.column("trip_id"), block.column("stop_sequence")])
        yield block.cells[~block.text("trip_id").isin(plan.gone) & ~repeated]
    if model:
        yield copied_stop_times(plan, model)


def _frequencies(plan: Replacement) -> Iterator[pd.DataFrame]:
    table, spans = plan.timetable.feed.table("frequencies.txt"), plan.spans
    if table and len(spans):
        old, times = replace(table, cells=table.cells.loc[spans.index]), {}
        for name, column in (("start", "start_time"), ("end", "end_time")):
            times[column] = np.where(seconds_of(old, column) == spans[name], old.text(column), as_times(spans[name]))
        yield with_values(old.cells, trip_id=spans["trip_id"].to_numpy(), **times)
