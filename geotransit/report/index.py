"""The page that lists several results."""

import hashlib
from collections.abc import Mapping

from geotransit.model.result import Result
from geotransit.report.page import template
from geotransit.report.thumbnail import thumbnail

_TITLE, _SEAL = "<title>geotransit examples</title>", "\n<!-- sha256 "


def _sealed(page: str) -> str:
    return f"{page}{_SEAL}{hashlib.sha256(page.encode()).hexdigest()} -->\n"


def is_untouched_index(text: str) -> bool:
    """Whether `render_index` made this text. The first release's index has no checksum, and is known by its title."""
    page, seal, _ = text.partition(_SEAL)
    return text == _sealed(page) if seal else _TITLE in text


def render_index(results: Mapping[str, Result]) -> str:
    """Links to each result's report, in the folder of its name."""
    return _sealed(template("index.html").render(results=results, thumbnail=thumbnail))
