"""What a user may say about a matrix file."""

from typing import Literal

from geotransit.formats.tables.reader import TableOptions

Kind = Literal["trips", "cost"]


class MatrixOptions(TableOptions):
    """How to find the matrix in its file."""

    origin: str | None = None
    """The origin column of a long table."""
    destination: str | None = None
    """The destination column of a long table."""
    value: str | None = None
    """The value column of a long table, or the matrix of an OMX or Emme file."""
    lookup: str | None = None
    """The zone numbers of an OMX file that has several sets."""
    no_path: float | None = None
    """A cost that stands for "no path", such as 999999."""
