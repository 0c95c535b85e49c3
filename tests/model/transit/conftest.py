from tests.formats.gtfs.conftest import load  # noqa: F401
