"""The example data and scenarios that ship with the package."""

import tomllib
from pathlib import Path
from typing import Any

from geotransit.formats.files import read_text
from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import assume, credit

PREFIX = "example:"
_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the examples inside the package, and a checkout beside it.
_ROOT = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
NETWORKS, SCENARIOS = _ROOT / "networks", _ROOT / "scenarios"


def example_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SCENARIOS.glob("*.toml"))}


def example_path(source: str) -> Path:
    """The folder or file that "example:NAME" or "example:NAME/FILE" stands for.

    Parameters
    ----------
    source
        The name of example data, as a scenario would give it.

    Returns
    -------
    pathlib.Path
        Its place inside the installed package. Copy it before editing it.

    Examples
    --------
    >>> import geotransit as gt
    >>> gt.example_path("example:sioux-falls/trips.csv").is_file()
    True
    """
    name, _, file = source.removeprefix(PREFIX).partition("/")
    known = sorted(folder.name for folder in NETWORKS.iterdir() if folder.is_dir())
    if name not in known:
        raise InputError(f"There is no example called '{name}'. {suggestion(name, known)}")
    return NETWORKS / name / file


def read_about(folder: Path) -> dict[str, Any]:
    """Read a data folder's about.toml, if it has one, so that its credit and labels reach the report."""
    if not (folder / "about.toml").is_file():
        return {}
    try:
        about = tomllib.loads(read_text(folder / "about.toml"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{folder / 'about.toml'} is not valid TOML: {error}") from None
    if "credit" in about:
        credit(about["credit"])
    for kind in ("synthetic", "illustrative", "schematic"):
        if kind in about:
            assume(about[kind], kind)
    return about
