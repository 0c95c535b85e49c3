"""The result folder, both ways."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, get_type_hints

import pandas as pd
import pyogrio
from pydantic import TypeAdapter

from geotransit.formats.layers.export import geopackage_names, write_geojson, write_geopackage, write_shapefiles
from geotransit.formats.matrices.omx import read_omx, write_omx
from geotransit.formats.results.keeping import CHECKSUMS, carry_over, files_in, write_checksums
from geotransit.formats.results.qgis_styles import add_styles
from geotransit.formats.safe_write import is_unused, recover, replacing_folder
from geotransit.formats.tables.export import read_written_table, write_table
from geotransit.model.errors import InputError
from geotransit.model.limits import within_memory
from geotransit.model.result import Layer, Result

FORMAT_VERSION = 1
# All else that a Result holds is stored under its own name in summary.json.
_STORED_APART = ("indicators", "today", "layers", "tables", "matrices", "files")
_DESCRIPTION = {name: kind for name, kind in get_type_hints(Result).items() if name not in _STORED_APART}


def _summary_of(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        return None
    return summary if isinstance(summary, dict) and summary.get("generator") == "geotransit" else None


def _written(folder: Path) -> list[str]:
    """The files of an earlier result that a new one replaces."""
    written = (_summary_of(folder) or {}).get("written")
    return written if isinstance(written, list) else []


def check_destination(folder: Path) -> None:
    """Refuse to replace anything but an earlier result. Call it before solving, too."""
    try:
        place = folder.resolve()
        if not is_unused(place) and _summary_of(place) is None:
            raise InputError(
                f"{folder} exists and is not an earlier result, so it is left alone. Choose another --out."
            )
        nearest = next(above for above in (place, *place.parents) if above.exists())
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{folder} cannot be written ({reason}). Choose another --out.") from None
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"{folder} cannot be written, as {nearest} is no folder that you may write in. Choose another --out."
        )


def refuse_to_replace_input(folder: Path, path: Path) -> None:
    """Refuse to read what writing the result to this folder would then delete."""
    place, file = folder.resolve(), path.resolve()
    if file.is_relative_to(place):
        inside = file.relative_to(place)
        if any(Path(name).is_relative_to(inside) for name in _written(place)):
            raise InputError(
                f"{folder} holds {inside.as_posix()}, an input of this run that its result would replace, so it is "
                "left alone. Choose another --out, or copy that file elsewhere."
            )


def write_result_folder(result: Result, folder: Path, render: Callable[[Result], str]) -> list[str]:
    """Write everything, with `render` making the report. What the user did to an earlier result is kept.

    Returns a note for each file that was kept under another name.
    """
    check_destination(folder)
    with within_memory("The result's files"), replacing_folder(folder) as draft:
        if frames := {name: layer.frame for name, layer in result.layers.items()}:
            write_geopackage(frames, draft / "results.gpkg")
            add_styles(draft / "results.gpkg", result)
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
        written = [*files_in(draft), "summary.json", CHECKSUMS]
        kept = carry_over(folder.resolve(), draft, _written(folder), written, result.input_hashes)
        summary = _summary(replace(result, warnings=result.warnings + kept), tables) | {"written": written}
        text = json.dumps(summary, indent=1, ensure_ascii=False, default=_plain)
        (draft / "summary.json").write_text(text, encoding="utf-8")
        write_checksums(draft, written)
    return kept


def _tables_by_design(result: Result) -> dict[str, pd.DataFrame]:
    return {
        f"{name}_{column}_by_design": values.rename(columns=str).set_axis(layer.frame[layer.key]).reset_index()
        for name, layer in result.layers.items()
        for column, values in layer.by_design.items()
    }


def _numbers(values: dict[str, float]) -> dict[str, float | None]:
    plain = {name: value.item() if hasattr(value, "item") else value for name, value in values.items()}
    return {name: value if math.isfinite(value) else None for name, value in plain.items()}


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else asdict(value)


def _summary(result: Result, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    from geotransit.version import __version__

    return {
        "format_version": FORMAT_VERSION,
        "generator": "geotransit",
        "version": __version__,
        "indicators": _numbers(result.indicators),
        "today": _numbers(result.today),
        **{name: getattr(result, name) for name in _DESCRIPTION},
        "layers": {name: _layer_summary(layer) for name, layer in result.layers.items()},
        "text_columns": {
            name: [str(each) for each in table if table[each].dtype.kind == "O"] for name, table in tables.items()
        },
        "matrices": list(result.matrices),
        "files": list(result.files),
    }


def _layer_summary(layer: Layer) -> dict[str, Any]:
    about = {key: value for key, value in vars(layer).items() if key != "frame"}
    renamed = {stored: column for column, stored in geopackage_names(layer.frame).items() if stored != column}
    return about | {"by_design": list(layer.by_design), "renamed": renamed}


def _typed(kinds: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """The stored values as their types. What an earlier version did not store keeps its default."""
    return {name: TypeAdapter(kind).validate_python(stored[name]) for name, kind in kinds.items() if name in stored}


def read_result(folder: str | Path) -> Result:
    """Open a result folder whole.

    Parameters
    ----------
    folder
        What `run`, `compare` or `write_result` wrote, in this release or an earlier one.

    Returns
    -------
    Result
        Its indicators, layers, tables and matrices.
    """
    folder = Path(folder)
    recover(folder.resolve())
    summary = _summary_of(folder)
    if summary is None:
        raise InputError(f"{folder} is not a result folder: it has no summary.json from geotransit.")
    if isinstance(version := summary.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{folder} was written by a newer geotransit. Upgrade to read it.")
    with within_memory(str(folder), "Use a machine with more memory."):
        try:
            return _read(folder, summary)
        except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
            raise InputError(f"{folder} is not whole ({error}). Run its scenario again.") from None


def _read(folder: Path, summary: dict[str, Any]) -> Result:
    tables = {
        name: read_written_table(folder / "tables" / f"{name}.csv", text)
        for name, text in summary["text_columns"].items()
    }
    layers = {}
    for name, about in summary["layers"].items():
        by_design = {column: tables.pop(f"{name}_{column}_by_design").iloc[:, 1:] for column in about["by_design"]}
        frame = pyogrio.read_dataframe(folder / "results.gpkg", layer=name).rename(columns=about["renamed"])
        kinds = {key: kind for key, kind in get_type_hints(Layer).items() if key not in ("frame", "by_design")}
        layers[name] = Layer(frame, by_design=by_design, **_typed(kinds, about))
    figures: dict[str, Any] = {
        part: {name: math.nan if value is None else value for name, value in summary[part].items()}
        for part in ("indicators", "today")
    }
    return Result(
        **_typed(_DESCRIPTION, summary),
        **figures,
        layers=layers,
        tables=tables,
        matrices={name: read_omx(folder / "matrices.omx", name.replace("/", "_")) for name in summary["matrices"]},
        files={name: (folder / name).read_bytes() for name in summary["files"]},
    )
