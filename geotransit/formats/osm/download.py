"""Downloads from Overpass. osmnx finds the place, but rewrites tags and accepts an answer that was cut short."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import osmnx
import requests
import shapely
from requests.adapters import HTTPAdapter, Retry  # type: ignore[attr-defined]

from geotransit.formats.osm.access import drivable
from geotransit.formats.osm.restrictions import Restriction
from geotransit.formats.osm.ways import Elements, Way
from geotransit.formats.roads.options import NetworkOptions
from geotransit.model.errors import InputError
from geotransit.model.journal import warn

_FAILURES = (requests.RequestException, ValueError, TypeError, KeyError)
_WHEN_BUSY = Retry(3, connect=0, read=0, status_forcelist=(429, 504), allowed_methods=None, backoff_factor=10)


@contextmanager
def _osmnx_settings(**changes: Any) -> Iterator[None]:
    before = {name: getattr(osmnx.settings, name) for name in changes}
    vars(osmnx.settings).update({name: value for name, value in changes.items() if value is not None})
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)


def download(
    area: shapely.Geometry | None, classes: set[str], options: NetworkOptions
) -> tuple[Elements, shapely.Geometry]:
    """The roads and turn restrictions of an area, or else of `options.place`; and that area."""
    servers = {"overpass_url": options.overpass_url, "nominatim_url": options.nominatim_url}
    try:
        with _osmnx_settings(use_cache=False, **servers):
            area = area or osmnx.geocode_to_gdf(options.place).union_all()
            west, south, east, north = area.bounds
            box = f"({south},{west},{north},{east})"
            found = _roads(box, classes)
            found.restrictions = _restrictions(box)
            return found, area
    except _FAILURES as error:
        raise InputError(
            f"The roads of {options.place or options.boundary} could not be downloaded ({str(error)[:200]}). "
            "Check the name and your connection, or give an extract as `source`."
        ) from None


def _ask(query: str) -> list[dict[str, Any]]:
    settings = osmnx.settings
    with requests.Session() as session:
        session.mount(settings.overpass_url, HTTPAdapter(max_retries=_WHEN_BUSY))
        answer = session.post(
            f"{settings.overpass_url.rstrip('/')}/interpreter",
            data={"data": f"[out:json][timeout:{settings.requests_timeout:.0f}];{query}out;"},
            headers={"User-Agent": settings.http_user_agent},
            timeout=settings.requests_timeout + 30,
            **settings.requests_kwargs,
        )
    answer.raise_for_status()
    content = answer.json()
    if "remark" in content:  # Out of time or memory, Overpass answers "200 OK" with what it has so far.
        raise ValueError(f"the answer was cut short: {content['remark']}")
    return content["elements"]


def _roads(box: str, classes: set[str]) -> Elements:
    names = "|".join(sorted(name for name in classes if name.isidentifier()))
    elements = _ask(f'(way["highway"~"^({names})$"]{box};way["route"="ferry"]{box};);(._;>;);')
    places = {each["id"]: (each["lon"], each["lat"]) for each in elements if each["type"] == "node"}
    found = Elements()
    for each in elements:
        tags = each.get("tags", {}) | {"osmid": each["id"]}
        if each["type"] == "node" and "tags" in each:
            found.marks[places[each["id"]]] = tags
        elif each["type"] == "way" and drivable(tags, classes):
            found.ways.append(Way([(ref, *places.get(ref, (math.nan, math.nan))) for ref in each["nodes"]], tags))
        elif each["type"] == "way":
            found.left_out.append(tags)
    return found


def _restrictions(box: str) -> list[Restriction]:
    try:
        return [
            Restriction(
                each["id"], each["tags"], [(one["type"][0], one["ref"], one["role"]) for one in each["members"]]
            )
            for each in _ask(f'relation["type"~"^restriction"]{box};')
        ]
    except _FAILURES as error:
        warn(f"Turn restrictions could not be downloaded ({str(error)[:100]}), so every turn is allowed.")
        return []
