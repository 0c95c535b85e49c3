"""Files whose rows lie on a network: by the id of a link or node, or else by their place."""

from pathlib import Path

import pandas as pd

from geotransit.formats.layers.reader import Shape, read_layer
from geotransit.formats.tables.reader import TableOptions, is_table, read_table
from geotransit.model.errors import InputError


def read_keyed(
    path: Path,
    keys: tuple[str, ...],
    shapes: tuple[Shape, ...],
    options: TableOptions,
    *,
    layer: str | None = None,
    crs: str | None = None,
    text: tuple[str, ...] = (),
) -> pd.DataFrame:
    """A plain table if it has one of the `keys`, and else a layer. Those and the `text` columns stay labels."""
    if is_table(path) and (table := read_table(path, options)).find(*keys):
        table = table.without_totals(table.cells.columns[0])
        if table.cells.empty:
            raise InputError(f"{path.name} has no rows.")
        return table.typed(text=filter(None, map(table.find, (*keys, *text))))
    return read_layer(path, shapes, layer=layer, crs=crs, options=options, text=(*keys, *text))
