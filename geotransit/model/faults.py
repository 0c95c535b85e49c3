"""Finding every fault of an input in one reading, so that the user mends them in one go."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import TracebackType

from geotransit.model.errors import InputError


class SeveralFaultsError(InputError):
    """Independent faults, one to a line."""

    def __init__(self, parts: Sequence[InputError]) -> None:
        super().__init__(
            "\n".join(map(str, parts)), next((each.where for each in parts if each.where is not None), None)
        )
        self.parts = tuple(parts)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.parts,)


class Faults:
    """Each `with faults:` block is one check, whose InputError is kept for later."""

    def __init__(self) -> None:
        self.found: dict[str, InputError] = {}

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> bool:
        if not isinstance(error, InputError):
            return False
        for part in error.parts if isinstance(error, SeveralFaultsError) else (error,):
            self.found.setdefault(str(part), part)
        return True

    def raise_any(self) -> None:
        if errors := list(self.found.values()):
            raise errors[0] if len(errors) == 1 else SeveralFaultsError(errors)


@contextmanager
def all_faults() -> Iterator[Faults]:
    """Run every check in the block, and then raise all that they found as one error."""
    faults = Faults()
    with faults:
        yield faults
    faults.raise_any()
