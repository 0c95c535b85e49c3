"""Open Matrix (OMX) files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotransit.formats.files import existing
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing, suggestion
from geotransit.model.journal import assume, warn
from geotransit.model.labels import labels
from geotransit.model.limits import MAX_ZONES, refuse_beyond, refuse_unless_fits
from geotransit.model.zones.matrices import labelled


def read_omx(path: Path, name: str | None = None, lookup: str | None = None, *, costs: bool = False) -> pd.DataFrame:
    """A matrix, with NaN in the cells that its NA attribute marks as missing."""
    import openmatrix

    try:
        with openmatrix.open_file(str(existing(path))) as file:
            stored = file[choose_part(path, name, file.list_matrices(), "value")]
            if len(stored.shape) != 2 or stored.shape[0] != stored.shape[1]:
                raise InputError(f"{path.name}: the matrix is not square, but of shape {stored.shape}.")
            refuse_beyond(stored.shape[0], MAX_ZONES, f"zones in {path.name}", "Merge zones first.")
            what = f"The matrix of {stored.shape[0]:,} zones in {path.name}"
            refuse_unless_fits(8 * stored.shape[0] ** 2, what, "Merge zones first.")
            if file.list_mappings():
                entries = file.map_entries(choose_part(path, lookup, file.list_mappings(), "lookup"))
            else:
                warn(f"{path.name} names no zones; they are numbered from 1.")
                entries = range(1, stored.shape[0] + 1)
            ids = labels(entry.decode() if isinstance(entry, bytes) else entry for entry in entries)
            if len(ids) != stored.shape[0] or ids.has_duplicates:
                raise InputError(
                    f"{path.name}: its lookup does not name each zone once. Set `lookup` to one that does."
                )
            return labelled(_values(stored, path.name, costs), ids)
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path.name} cannot be read as OMX ({error}). Export it again.") from None


def _values(stored: Any, name: str, costs: bool) -> Floats:
    raw = np.array(stored)
    values = raw.astype(float, copy=False)
    try:
        marker = float(np.ravel(stored.attrs["NA"])[0])
    except (LookupError, ValueError, TypeError):  # None is given, or a word such as "NA".
        return values
    with np.errstate(over="ignore"):
        missing = raw == (raw.dtype.type(marker) if raw.dtype.kind == "f" else marker)
    if marker == 0:  # No trips are not missing trips, and staying within a zone may well cost nothing.
        missing &= costs
        np.fill_diagonal(missing, False)
    if missing.any():
        values[missing] = np.nan
        if costs:
            assume(f"The {missing.sum():,} pairs that {name} marks as missing ({marker:g}) have no path.")
    return values


def choose_part(path: Path, wanted: str | None, present: list[str], setting: str) -> str:
    """The wanted one of a file's matrices or lookups, or its only one."""
    if wanted is None and len(present) == 1:
        return present[0]
    if wanted is None:
        raise InputError(f"{path.name}: set `{setting}` to one of: {listing(present, 24)}.")
    if wanted not in present:
        raise InputError(f"{path.name} holds no '{wanted}'. {suggestion(wanted, present)}")
    return wanted


def write_omx(matrices: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write matrices over the same zones. Ids stay whole numbers where they are, since most programs need that."""
    import openmatrix

    ids = next(iter(matrices.values())).index.astype(str)
    whole = ids.str.fullmatch(r"0|[1-9]\d{0,8}").all()
    entries = ids.astype(np.int32).to_numpy() if whole else np.array([each.encode() for each in ids])
    # It is built in memory, because HDF5 crashes the process after a write to a full disk.
    with openmatrix.open_file(str(path), "w", driver="core", backing_store=False) as file:
        for name, matrix in matrices.items():
            values = matrix.to_numpy(dtype=float)
            # Full matrices of fractions barely shrink, and take a second per million cells to try.
            filters: dict[str, object] | None = {} if np.count_nonzero(values) > values.size / 2 else None
            file.create_matrix(name.replace("/", "_"), obj=values, filters=filters)
        file.create_mapping("zone_id", entries)
        file.flush()
        image = file.id.get_file_image()
    path.write_bytes(image)
