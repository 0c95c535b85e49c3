"""Outputs appear whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyogrio

from geotransit.model.errors import InputError

_WRITE_ERRORS = (OSError, pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)


@contextmanager
def _workshop(target: Path) -> Iterator[Path]:
    """A hidden folder beside the target, so that moving into place is a rename."""
    folder = None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=f".{target.name}.", suffix=".partial", dir=target.parent))
        yield folder
    except _WRITE_ERRORS as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{target} could not be written ({reason}), and is as it was. Free space, or close programs using it."
        ) from None
    finally:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the target's place if all goes well."""
    with _workshop(target) as folder:
        yield folder / target.name
        (folder / target.name).replace(target)


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which takes the target's place if all goes well."""
    target = target.resolve()
    with _workshop(target) as folder:
        draft, earlier = folder / "new", folder / "earlier"
        draft.mkdir()
        yield draft
        if target.exists():
            target.rename(earlier)
        try:
            draft.rename(target)
        except BaseException:
            if earlier.exists():
                earlier.rename(target)
            raise
