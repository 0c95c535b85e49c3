from functools import cache
from itertools import count

import pytest

import geotransit as gt
from tests.studies.access.town import write_town


@pytest.fixture(scope="session")
def town_scenario(tmp_path_factory):
    """Writes a scenario beside the town's files."""
    folder, numbers = write_town(tmp_path_factory.mktemp("town")), count()

    def write(text):
        path = folder / f"town-{next(numbers)}.toml"
        path.write_text(text)
        return path

    return write


@pytest.fixture(scope="session")
def run_town(town_scenario):
    return cache(lambda text: gt.run(town_scenario(text), workers=1))
