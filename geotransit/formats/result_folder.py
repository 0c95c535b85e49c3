"""The result folder, both ways."""

import json
import math
import shutil
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
from pydantic import TypeAdapter

from geotransit.formats.layer_export import write_geojson, write_geopackage, write_shapefiles
from geotransit.formats.omx import read_omx, write_omx
from geotransit.formats.safe_write import replacing_folder
from geotransit.formats.table_export import read_written_table, write_table
from geotransit.model.errors import InputError
from geotransit.model.journal import Assumption
from geotransit.model.presentation import Alternatives, Chart, Field, View
from geotransit.model.result import Layer, Result

FORMAT_VERSION = 1
_PLAIN = (
    "title",
    "study",
    "finding",
    "converged",
    "seed",
    "settings",
    "input_hashes",
    "warnings",
    "credits",
    "shown_tables",
)
_TYPED: dict[str, Any] = {
    "assumptions": list[Assumption],
    "headline": tuple[str, ...],
    "fields": dict[str, Field],
    "views": tuple[View, ...],
    "charts": tuple[Chart, ...],
    "alternatives": Alternatives | None,
}


def _summary_of(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and summary.get("generator") == "geotransit" else None


def check_destination(folder: Path) -> None:
    """Refuse to replace anything but an earlier result. Call it before solving, too."""
    if folder.exists() and (not folder.is_dir() or (any(folder.iterdir()) and _summary_of(folder) is None)):
        raise InputError(f"{folder} exists and is not an earlier result, so it is left alone. Choose another --out.")


def write_result_folder(result: Result, folder: Path, render: Callable[[Result], str]) -> None:
    """Write everything, with `render` making the report. Files that the user added to an earlier result are kept."""
    check_destination(folder)
    with replacing_folder(folder) as draft:
        if frames := {name: layer.frame for name, layer in result.layers.items()}:
            write_geopackage(frames, draft / "results.gpkg")
            write_geojson(frames, draft / "geojson")
            losses = write_shapefiles(frames, draft / "shapefile", result.describe)
            result = replace(result, warnings=list(dict.fromkeys(result.warnings + losses)))
        tables = result.tables | _tables_by_design(result)
        (draft / "tables").mkdir()
        for name, table in tables.items():
            write_table(table, draft / "tables" / f"{name}.csv")
        if result.matrices:
            write_omx(result.matrices, draft / "matrices.omx")
        for name, content in result.files.items():
            (draft / name).write_bytes(content)
        (draft / "report.html").write_text(render(result), encoding="utf-8")
        summary = _summary(result, tables) | {"written": [*_files_in(draft), "summary.json"]}
        (draft / "summary.json").write_text(json.dumps(summary, indent=1, ensure_ascii=False), encoding="utf-8")
        _carry_over(folder, draft)


def _files_in(folder: Path) -> list[str]:
    return sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file() or path.is_symlink()
    )


def _carry_over(earlier: Path, draft: Path) -> None:
    if summary := _summary_of(earlier):
        for name in set(_files_in(earlier)) - set(summary["written"]):
            # A GIS's working files describe the old GeoPackage, and would corrupt the new one.
            if not name.startswith("results.gpkg-"):
                kept = draft / (f"{name}.kept" if (draft / name).exists() else name)
                kept.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(earlier / name, kept, follow_symlinks=False)


def _tables_by_design(result: Result) -> dict[str, pd.DataFrame]:
    return {
        f"{name}_{column}_by_design": values.rename(columns=str).set_axis(layer.frame[layer.key]).reset_index()
        for name, layer in result.layers.items()
        for column, values in layer.by_design.items()
    }


def _numbers(values: dict[str, float]) -> dict[str, float | None]:
    plain = {name: value.item() if hasattr(value, "item") else value for name, value in values.items()}
    return {name: value if math.isfinite(value) else None for name, value in plain.items()}


def _summary(result: Result, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    from geotransit import __version__

    typed = {name: getattr(result, name) for name in _TYPED}
    return {
        "format_version": FORMAT_VERSION,
        "generator": "geotransit",
        "version": __version__,
        "indicators": _numbers(result.indicators),
        "today": _numbers(result.today),
        **{name: getattr(result, name) for name in _PLAIN},
        "converged": bool(result.converged),
        **json.loads(
            json.dumps(typed, default=lambda value: value.item() if hasattr(value, "item") else asdict(value))
        ),
        "layers": {
            name: {
                key: list(value) if key == "by_design" else value
                for key, value in vars(layer).items()
                if key != "frame"
            }
            for name, layer in result.layers.items()
        },
        "text_columns": {
            name: [str(each) for each in table if table[each].dtype.kind == "O"] for name, table in tables.items()
        },
        "matrices": list(result.matrices),
        "files": list(result.files),
    }


def read_result(folder: str | Path) -> Result:
    """Open a result folder whole."""
    folder = Path(folder)
    summary = _summary_of(folder)
    if summary is None:
        raise InputError(f"{folder} is not a result folder: it has no summary.json from geotransit.")
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} was written by a newer geotransit. Upgrade to read it.")
    try:
        return _read(folder, summary)
    except (OSError, pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{folder} is not whole ({error}). Run its scenario again.") from None


def _read(folder: Path, summary: dict[str, Any]) -> Result:
    tables = {
        name: read_written_table(folder / "tables" / f"{name}.csv", text)
        for name, text in summary["text_columns"].items()
    }
    layers = {}
    for name, about in summary["layers"].items():
        by_design = {column: tables.pop(f"{name}_{column}_by_design").iloc[:, 1:] for column in about["by_design"]}
        frame = pyogrio.read_dataframe(folder / "results.gpkg", layer=name)
        layers[name] = Layer(frame, **about | {"tooltip": tuple(about["tooltip"]), "by_design": by_design})
    figures: dict[str, Any] = {
        part: {name: math.nan if value is None else value for name, value in summary[part].items()}
        for part in ("indicators", "today")
    }
    return Result(
        **{name: summary[name] for name in _PLAIN},
        **{name: TypeAdapter(kind).validate_python(summary[name]) for name, kind in _TYPED.items()},
        **figures,
        layers=layers,
        tables=tables,
        matrices={name: read_omx(folder / "matrices.omx", name.replace("/", "_")) for name in summary["matrices"]},
        files={name: (folder / name).read_bytes() for name in summary["files"]},
    )
