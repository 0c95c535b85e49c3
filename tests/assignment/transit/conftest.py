from tests.formats.gtfs.conftest import cairns, load  # noqa: F401
