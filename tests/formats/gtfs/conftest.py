import itertools

import pytest

from geotransit.model.journal import keep_journal
from tests.formats.gtfs import feeds


@pytest.fixture
def load(tmp_path):
    """Reads a feed that is given as the text of its files."""
    numbers = itertools.count()
    return lambda files, **options: feeds.read(feeds.zipped(tmp_path / f"feed{next(numbers)}.zip", files), **options)


@pytest.fixture(scope="session")
def cairns(shared):
    with keep_journal():
        return feeds.read(shared / "data/gtfs/cairns_gtfs.zip", date="2014-06-02")
