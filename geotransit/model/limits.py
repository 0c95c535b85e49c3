"""Sizes beyond which a run is refused before it takes memory."""

import math
import mmap
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geotransit.model.errors import InputError

MAX_ZONES = 20_000
MAX_LINKS = 5_000_000
MAX_COLUMNS = MAX_ZONES + 100
MAX_SHEET_CELLS = 100_000_000
MAX_UNPACKED_BYTES = 8 * 2**30
SMALLER_STUDY = "Use fewer zones, a smaller area or a smaller search, or a machine with more memory."
SMALLER_FILE = "Cut it to the study area, or use a machine with more memory."
_ALWAYS_FITS = 2**25
_NO_MEMORY = re.compile(
    r"(?i)out of memory|bad_alloc|cannot allocate memory|can't start new thread|failed to map segment|array is too big"
)


def refuse_beyond(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,}. {remedy}")


def refuse_unless_fits(needed_bytes: float, what: str, remedy: str) -> None:
    """Refuse what is sure to exhaust the memory, since the system may kill a process that tries."""
    if needed_bytes > _ALWAYS_FITS and needed_bytes > (free := free_memory()):
        raise InputError(
            f"{what} would not fit in memory: it needs at least {needed_bytes / 1e9:,.1f} GB, "
            f"and {free / 1e9:,.1f} GB are free. {remedy}"
        )


def free_memory() -> float:
    """Bytes that this process may still take. Only Linux tells; elsewhere `within_memory` is the only guard."""
    free = math.inf
    with suppress(OSError, ValueError):
        kilobytes = re.findall(r"(?:MemAvailable|SwapFree):\s+(\d+)", Path("/proc/meminfo").read_text())
        free = 1024 * sum(map(int, kilobytes)) or math.inf
        if cap := re.search(r"Max address space\s+(\d+)", Path("/proc/self/limits").read_text()):
            free = min(free, int(cap[1]) - int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE)
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))  # A container's share.
    return max(free, 0)


@contextmanager
def within_memory(what: str, remedy: str = SMALLER_STUDY) -> Iterator[None]:
    """Turn running out of memory, however a library words it, into an InputError that says what did not fit."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if not isinstance(error, MemoryError) and not _NO_MEMORY.search(str(error)):
            raise
        traceback.clear_frames(error.__traceback__)  # They hold what filled the memory.
        raise InputError(f"{what} would not fit in memory{_failed_array(error)}. {remedy}") from None


def _failed_array(error: Exception) -> str:
    """NumPy's error tells the shape, by which a user knows a zone-to-zone matrix."""
    shape, kind = getattr(error, "shape", None), getattr(error, "dtype", None)
    if not shape or kind is None:
        return ""
    size = " by ".join(f"{side:,}" for side in shape)
    return f": there was no room for {size} values ({math.prod(shape) * kind.itemsize / 1e9:,.2f} GB)"
