"""The page that lists several results."""

from collections.abc import Mapping

from geotransit.model.result import Result
from geotransit.report.page import template
from geotransit.report.thumbnail import thumbnail


def render_index(results: Mapping[str, Result]) -> str:
    """Links to each result's report, in the folder of its name."""
    return template("index.html").render(results=results, thumbnail=thumbnail)
