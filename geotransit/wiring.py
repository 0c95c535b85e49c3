"""Plugs the upper layers into the model's outlets, without importing them until they are used."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from geotransit.model.showing import outlets

if TYPE_CHECKING:
    from geotransit.model.result import Result


def _save(result: Result, folder: str | Path) -> Path:
    from geotransit.studies.runner import write_result

    return write_result(result, folder)


def _as_html(result: Result) -> str:
    from geotransit.report.page import notebook_html

    return notebook_html(result)


def connect() -> None:
    outlets.save, outlets.as_html = _save, _as_html
