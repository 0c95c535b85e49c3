import pytest

import geotransit as gt
from tests.studies.appraisal.two_zones import write


@pytest.fixture
def run(tmp_path):
    """Runs the two zones with more tables."""
    return lambda text, **options: gt.run(write(tmp_path, text), **{"workers": 1} | options)
