import math

import pytest

from geotransit.model.showing.precision import figure

# The report's scripts are held to the same cases.
CASES = [
    (3.2e-7, "", "under 0.0001"),
    (-3.2e-7, "", "about 0"),
    (0.00123456, "per year", "0.0012"),
    (1.268, "min", "1.3"),
    (0.01, "min, on average", "under 0.1"),
    (23.46, "min", "23"),
    (1.268, "kg/h", "1.27"),
    (-9.996, "", "−10"),
    (33.5, "km/h", "34"),
    (99.96, "% of trips", "100"),
    (1268.4, "vehicles/h", "1,268"),
    (124_670.3, "vehicle-hours", "125,000"),
    (812_935, "", "812,935"),
    (0, "min", "0"),
]


@pytest.mark.parametrize(("value", "unit", "text"), [*CASES, (math.nan, "", "–"), (math.inf, "min", "–")])
def test_precision_follows_size_and_unit(value, unit, text):
    assert figure(value, unit) == text
