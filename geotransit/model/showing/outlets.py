"""How a result is saved and shown. The layers that can do so lie above the model, and plug in here."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from geotransit.model.result import Result

# Set by geotransit.wiring, which runs before any module of the package can be imported.
save: Callable[[Result, str | Path], Path]
as_html: Callable[[Result], str]
