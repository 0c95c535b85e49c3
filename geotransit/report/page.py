"""report.html: one page that needs nothing else."""

import html
import re
from functools import cache
from importlib.resources import files
from pathlib import Path

import folium
import jinja2
from markupsafe import Markup

from geotransit.model.result import TIMINGS, Result
from geotransit.model.showing.precision import figure
from geotransit.report.brief import answer_of, brief_of
from geotransit.report.payload import is_schematic, payload, views_of
from geotransit.report.scripts import joined_modules
from geotransit.version import __version__

_HERE = Path(__file__).parent
# What the reader is told, beside the finding, about inputs that are not the real thing.
CAVEATS = {
    "synthetic": "Synthetic data",
    "illustrative": "Illustrative inputs",
    "unvalidated": "Base not validated",
    "schematic": "Schematic map",
}


def caveats(result: Result) -> list[str]:
    """The kinds of `CAVEATS` that apply."""
    kinds = {each.kind for each in result.assumptions} | ({"schematic"} if is_schematic(result) else set())
    return [kind for kind in CAVEATS if kind in kinds]


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": figure, "with_code": _with_code}
    environment.globals |= {"asset": _asset, "caveats": caveats, "CAVEATS": CAVEATS, "version": __version__}
    environment.globals["TIMINGS"] = TIMINGS
    return environment.get_template(name)


def _with_code(text: str) -> Markup:
    """Messages put the names of settings in backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(text)))


def _asset(name: str) -> Markup:
    return Markup((_HERE / "assets" / name).read_text(encoding="utf-8"))


def _leaflet(name: str) -> Markup:
    text = (files("xstatic.pkg.leaflet") / "data" / name).read_text(encoding="utf-8")
    # Its icons and source map are separate files, which this page neither has nor needs.
    return Markup(re.sub(r"//# sourceMappingURL=\S+|background-image: url\(images/[^)]*\);", "", text))


@cache
def _map_script(name: str) -> Markup:
    """Makes a Leaflet map, in the element and the variable of this name."""
    base = folium.Map(tiles=None, zoom_snap=0, zoom_control=False, attribution_control=False, track_resize=False)
    base.default_js = base.default_css = []
    figure = base.get_root()
    assert isinstance(figure, folium.Figure)
    figure.render()
    # folium names maps at random; a fixed name makes the same result give the same page.
    return Markup(figure.script.render().replace(base.get_name(), name))


def render_report(result: Result) -> str:
    """The whole page. The same result always gives the same text."""
    return template("report.html").render(
        result=result,
        views=views_of(result),
        brief=brief_of(result),
        answer=answer_of(result),
        schematic=is_schematic(result),
        data=payload(result),
        leaflet=_leaflet,
        map_script=_map_script,
        script=Markup(joined_modules(_HERE / "assets" / "main.js")),
    )


def notebook_html(result: Result) -> str:
    """The report in a frame, as a notebook shows a result.

    Parameters
    ----------
    result
        What `run`, `compare` or `read_result` returned.

    Returns
    -------
    str
        An HTML ``iframe`` that holds the whole report.
    """
    page = html.escape(render_report(result))
    style = "width:100%;height:680px;border:1px solid #d9dde2"
    return f'<iframe title="{html.escape(result.title)}" srcdoc="{page}" style="{style}"></iframe>'
