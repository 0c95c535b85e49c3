"""report.html: one page that needs nothing else."""

import html
import math
import re
from importlib.resources import files
from pathlib import Path

import folium
import jinja2
from markupsafe import Markup

from geotransit.model.result import Result
from geotransit.report.payload import payload

_HERE = Path(__file__).parent
_SCRIPTS = ("data.js", "canvas_layer.js", "panel.js")


def format_number(value: float) -> str:
    if not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_HERE / "templates"), autoescape=True)
    environment.filters["number"] = format_number
    environment.globals["asset"] = lambda name: Markup((_HERE / "assets" / name).read_text(encoding="utf-8"))
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment.get_template(name)


def _leaflet(name: str) -> Markup:
    text = (files("xstatic.pkg.leaflet") / "data" / name).read_text(encoding="utf-8")
    # Its icons and source map are separate files, which this page neither has nor needs.
    return Markup(re.sub(r"//# sourceMappingURL=\S+|background-image: url\(images/[^)]*\);", "", text))


def _map_script() -> tuple[str, Markup]:
    base = folium.Map(tiles=None, zoom_snap=0.25, max_zoom=20)
    base.default_js = base.default_css = []
    figure = base.get_root()
    assert isinstance(figure, folium.Figure)
    figure.render()
    # folium names maps at random; a fixed name makes the same result give the same page.
    return "map", Markup(figure.script.render().replace(base.get_name(), "map"))


def render_report(result: Result) -> str:
    map_id, map_script = _map_script()
    return template("report.html").render(
        result=result,
        data=payload(result) | {"credits": result.credits, "report": result.settings.get("report", {})},
        leaflet=_leaflet,
        map_id=map_id,
        map_script=map_script,
        scripts=_SCRIPTS,
    )


def notebook_html(result: Result) -> str:
    """The report in a frame, as a notebook shows a result."""
    page = html.escape(render_report(result))
    style = "width:100%;height:640px;border:0"
    return f'<iframe title="{html.escape(result.title)}" srcdoc="{page}" style="{style}"></iframe>'
