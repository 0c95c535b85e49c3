"""Sizes beyond which a run is refused before it takes memory."""

from geotransit.model.errors import InputError

MAX_ZONES = 20_000
MAX_LINKS = 5_000_000
MAX_UNPACKED_BYTES = 8 * 2**30


def refuse_beyond(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,}. {remedy}")
