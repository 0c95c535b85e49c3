"""The search in an existing network, against enumeration."""

import pickle
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

import geotransit as gt
from geotransit.design.line.evaluators import line_evaluator
from geotransit.design.line.search.methods import search_lines
from geotransit.model.journal import keep_journal
from tests.design.line.network.cities import FLEET, bus_town

RULES = {"order": "cheapest", "budget": 80, "max_turn_degrees": 50, "gap": 1e-7}


@pytest.fixture(scope="module")
def city():
    return bus_town()


@pytest.fixture(scope="module")
def solver(city):
    with keep_journal():
        evaluator = line_evaluator(city.problem(**RULES), gt.make_fleet(gt.read_emission_factors(), FLEET))[0]
    return evaluator, cache(evaluator)


@pytest.mark.parametrize(("lines", "evaluations"), [(1, 16), (2, 32)])
def test_the_search_finds_the_enumerated_front(city, solver, lines, evaluations):
    problem, (evaluator, solve) = city.problem(lines=lines, **RULES), solver

    def search(**changes):
        changed = replace(problem, settings=problem.settings.model_copy(update=changes))
        return search_lines(changed, replace(evaluator, rules=problem.schemes), partial(map, solve), 0)

    every, found = search(method="enumeration"), search(evaluations=evaluations, screenings=1600)
    assert found.equilibria < every.equilibria
    assert any(-1 in design for design in every.front()) == (lines == 2)
    # The town is symmetric, so a design and its mirror image differ only by rounding.
    best, reached = (archive.objectives(archive.front()) for archive in (every, found))
    assert all(np.isclose(reached, point, rtol=1e-4).all(axis=1).any() for point in best)


def test_the_evaluator_survives_pickling(solver):
    assert pickle.loads(pickle.dumps(solver[0]))((0, 3)).objectives == solver[1]((0, 3)).objectives


def test_each_stage_is_the_best_part_of_the_next_that_its_money_buys(city):
    whole = ["z02", "z12", "z32", "z42"]
    lines = city.score(whole, stages=[36, 100]).lines.set_index("design")
    parts = {"-".join(whole[first : first + 2]): whole[first : first + 2] for first in range(3)}
    alone = city.design(method="none", listed_lines=parts).lines.set_index("stations")
    assert lines["stage"].to_dict() == {"mine": 2, "mine stage 1": 1}
    assert lines.loc["mine stage 1", "hours_saved"] == pytest.approx(alone["hours_saved"].max())
