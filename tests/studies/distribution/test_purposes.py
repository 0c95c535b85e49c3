"""Trip purposes, and zone data that comes in tables of its own."""

import numpy as np
import pandas as pd
import pytest

from geotransit.model.errors import InputError
from tests.studies.distribution.test_study import RATES, ZONES, said

WORK = "productions = { people = 0.5 }\nattractions = { jobs = 1 }\n"
VISITS = "productions = { people = 0.1, jobs = 2 }\nattractions = { people = 1 }\n"
PURPOSES = f"[distribution]\nbeta = 0.2\n[distribution.purposes.work]\n{WORK}[distribution.purposes.visits]\n{VISITS}"
SIOUX_FALLS = '[network]\nsource = "example:sioux-falls"\n'


def test_purposes_add_up_to_their_separate_models(run):
    both = run(f"{ZONES}{PURPOSES}beta = 0.05\n")
    work = run(ZONES + RATES).matrices["trips"]
    visits = run(f"{ZONES}[distribution]\n{VISITS}beta = 0.05\n").matrices["trips"]
    np.testing.assert_allclose(both.matrices["purpose_work"], work)
    np.testing.assert_allclose(both.matrices["trips"], work + visits)
    assert list(both.tables["purposes"]["trips"]) == pytest.approx([50, 30])


@pytest.mark.parametrize(
    ("more", "words"),
    [('deterrence = "power"\n', "give the purpose visits a `beta`"), ("bta = 1\n", "beta")],
)
def test_a_purpose_without_its_curve_is_refused(run, more, words):
    with pytest.raises(InputError, match=words):
        run(ZONES + PURPOSES + more)


def test_a_table_joins_a_layer_by_id_and_what_does_not_match_is_counted(run):
    census = "area,people\nd,400\nb,200\nz,5\na,100\nTotal,705\n"
    result = run(f'{ZONES}attributes = {{ source = "census.csv", id = "area" }}\n{RATES}', census=census)
    assert list(result.tables["zones"]["trips_from"]) == pytest.approx([50, 100, 0, 200])
    for words in ("1 rows name no zone", "no row for 1 zones", "Those of census.csv are used"):
        assert said(result, words)


@pytest.mark.parametrize(
    ("census", "words"), [("id,people\n1,4\n", "no 'id' is the id of a zone"), ("id,people\na,4\na,5\n", "rows 2, 3")]
)
def test_a_table_that_cannot_be_joined_is_refused(run, census, words):
    with pytest.raises(InputError, match=words):
        run(f'{ZONES}attributes = "census.csv"\n{RATES}', census=census)


@pytest.mark.parametrize("key", ["source", "attributes"])
def test_a_table_describes_the_networks_own_zones(run, key):
    census = pd.DataFrame({"zone": range(24, 0, -1), "people": range(48, 0, -2), "jobs": 1}).to_csv(index=False)
    result = run(f'{SIOUX_FALLS}[zones]\n{key} = "census.csv"\n{RATES}', census=census)
    assert list(result.tables["zones"]["trips_from"]) == pytest.approx(range(1, 25))
    with pytest.raises(InputError, match="no network with zones"):
        run(f'[zones]\n{key} = "census.csv"\n{RATES}')


def test_a_days_trips_meet_the_congestion_of_its_busiest_hour(run):
    census = pd.DataFrame({"zone": range(1, 25), "people": 300_000, "jobs": 1}).to_csv(index=False)
    text = f'{SIOUX_FALLS}[zones]\nsource = "census.csv"\n[distribution]\ncost = "congested"\n'
    text += f"[distribution.purposes.work]\n{WORK}beta = 0.1\n"
    day = run(text + "[day]\npeak_share = 0.1\nreverse = 0\n", census=census)
    hour = run(text.replace("0.5", "0.05"))
    np.testing.assert_allclose(day.matrices["cost"], hour.matrices["cost"], rtol=1e-3)
