"""Parquet files, which need the extra `parquet`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from geotransit.model.errors import InputError
from geotransit.model.limits import SMALLER_FILE, refuse_unless_fits

PARQUET = (".parquet", ".geoparquet")


@contextmanager
def open_parquet(path: Path) -> Iterator[Any]:
    """The file as pyarrow sees it. Whatever goes wrong with it inside the block becomes an InputError."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{path.name} is Parquet, which needs pyarrow. In geotransit's folder, run: pip install '.[parquet]'. "
            "Or save it as a GeoPackage or CSV."
        ) from None
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            refuse_unless_fits(8 * file.metadata.num_rows * file.metadata.num_columns, path.name, SMALLER_FILE)
            yield file
    except (InputError, MemoryError):
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path.name} cannot be read as Parquet ({error}). Export it again.") from None


def is_geoparquet(path: Path) -> bool:
    with open_parquet(path) as file:
        return b"geo" in (file.metadata.metadata or {})


def parquet_cells(path: Path) -> pd.DataFrame:
    """The values as text, numbered as the rows below a header would be."""
    with open_parquet(path) as file:
        frame = with_index_as_columns(file.read().to_pandas())
        if frame.columns.empty:
            raise InputError(f"{path.name} is empty.")
        cells = frame.astype(str).fillna("").rename(columns=str)
    return cells.set_axis(cells.index + 2)


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Pandas stores ids as the index. One without a name only numbers the rows."""
    return frame.reset_index(drop=not all(name and name not in frame for name in frame.index.names))
