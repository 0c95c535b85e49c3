"""The main loop of the bush-based solver.

A sweep visits every origin at fixed link costs, which measures the true gap, improves the bushes and records where
flow can move. Then one thread shifts flow on those records until they are nearly in balance. No step depends on how
origins are shared among threads, so neither does the result.
"""

from typing import NamedTuple

import numpy as np

from geotransit.assignment.bush.bushes import MERGING, Bush, Labels, Rows
from geotransit.assignment.bush.leaps import leap
from geotransit.assignment.bush.records import Pool
from geotransit.assignment.bush.shifts import Traffic, group_records, refresh, shift_all
from geotransit.assignment.bush.sweep import Demand, record, renew
from geotransit.model.arrays import Floats, Ints, Longs
from geotransit.model.compiled import entry, inlined, inner
from geotransit.model.roads.arcs import Arcs

# Shifting stops when the records' excess is this share of the last gap, or of the target: what is left of the gap
# then lies mostly in paths that only the next sweep can find.
_SHARE_OF_GAP, _SHARE_OF_TARGET = 0.01, 0.4
_MOST_ROUNDS, _ROUNDS_BETWEEN_CHECKS = 200, 10
_ROUNDS_BEFORE_LEAPS, _ROUNDS_BETWEEN_LEAPS = 20, 5

STATUS = np.dtype(
    [
        ("target", "f8"),
        ("most_sweeps", "i8"),
        ("scale", "f8"),  # Of the whole numbers in `totals`.
        ("items_each", "i8"),  # The room in the pool for each origin.
        ("batches", "i8"),  # The origins are first loaded in so many batches, each at the costs left by the last.
        ("step", "i8"),  # Batches and sweeps done; -1 before the costs are set.
        ("parts", "i8"),  # Above 1, a sweep goes part by part, and each part has the whole pool for its records.
        ("part", "i8"),
        ("gap", "f8"),
        ("done", "?"),
        ("cramped", "?"),  # Some bush needs more room for merging arcs.
    ],
    align=True,
)


class Solver(NamedTuple):
    """All that one solve works on."""

    arcs: Arcs
    traffic: Traffic
    demand: Demand
    bushes: Bush
    pool: Pool
    spans: Rows  # A SPAN for each row.
    leaders: Ints  # One record of each ring.
    busy: Ints  # The leaders that the last round found out of balance.
    key_table: Ints  # A hash table of leaders by key, with room for four times the pool's records.
    link_change: Floats  # For leaps.
    preload: Floats
    fixed: Floats  # Per class and arc: the part of the cost that does not depend on flow.
    cost: Floats
    totals: Longs  # Per thread, class and arc: the flows added up during a sweep.
    flow: Floats  # Per class and link, as of the last sweep.
    status: Rows


@inlined
def _visit(solver: Solver, labels: Labels, first: int, last: int, thread: int) -> None:
    """Renew the bushes of the rows from `first` to `last` that are due, and record their alternatives."""
    arcs, status, bushes, rows = solver.arcs, solver.status[0], solver.bushes, len(solver.spans)
    starting = status["step"] < status["batches"]
    parts, part = (status["batches"], status["step"]) if starting else (status["parts"], status["part"])
    # The rows that are due share the pool equally, so this range begins after the shares of the earlier ones.
    due, earlier = (rows + parts - 1) // parts, (first - part + parts - 1) // parts
    records_each, items_each = len(solver.pool.records) // due, status["items_each"] * (rows // due)
    next_record, next_item = earlier * records_each, earlier * (len(solver.pool.items) // due)
    for row in range(first, last):
        solver.spans[row]["count"] = 0
        if row % parts != part:
            continue
        vehicle_class = row // len(arcs.origin)
        bush = Bush(bushes.order[row], bushes.merge_arc[row], bushes.merge_flow[row], bushes.sizes[row])
        totals = solver.totals[thread, vehicle_class]
        renew(arcs, solver.cost[vehicle_class], solver.demand, row, bush, labels, starting, totals, status["scale"])
        if not starting:
            pool = Pool(solver.pool.records[next_record : next_record + records_each], solver.pool.items)
            room = next_item, next_item + items_each
            count, next_item = record(arcs, solver.fixed[vehicle_class], solver.demand, row, bush, labels, pool, room)
            solver.spans[row]["first"], solver.spans[row]["count"] = next_record, count
            next_record += count


@inner
def _add_up(arcs: Arcs, totals: Longs, unit: float, cost: Floats, flow: Floats) -> float:
    """Take the link flows from the totals, so that rounding cannot build up. Returns what they cost."""
    paid = 0.0
    for vehicle_class in range(len(flow)):
        for link in range(flow.shape[1]):
            flow[vehicle_class, link] = 0.0
        for arc in range(len(arcs.link)):
            for thread in range(1, len(totals)):
                totals[0, vehicle_class, arc] += totals[thread, vehicle_class, arc]
                totals[thread, vehicle_class, arc] = 0
            if totals[0, vehicle_class, arc]:
                flow[vehicle_class, arcs.link[arc]] += totals[0, vehicle_class, arc] * unit
                paid += totals[0, vehicle_class, arc] * unit * cost[vehicle_class, arc]
    return paid


@inlined
def _measure_gap(solver: Solver, paid: float) -> float:
    """Set the relative gap or, if larger, the share of trips on the wrong mode. Returns how many have a choice."""
    best, choosing, misplaced, status = 0.0, 0.0, 0.0, solver.status[0]
    for row in range(status["part"], len(solver.spans), status["parts"]):
        tally = solver.demand.tally[row]
        best, choosing, misplaced = best + tally["best"], choosing + tally["choosing"], misplaced + tally["misplaced"]
        status["cramped"] |= 3 * solver.bushes.sizes[row, MERGING] > 2 * solver.bushes.merge_arc.shape[1]
    status["gap"] = max(1 - best / paid if paid else 0.0, misplaced / choosing if choosing else 0.0)
    spent = status["step"] - status["batches"] >= status["most_sweeps"]
    status["done"] = status["parts"] == 1 and (status["gap"] <= status["target"] or spent)
    return choosing


@inlined
def _balance(solver: Solver, enough: float, per_rider: float) -> None:
    """Shift flow until the records' excess cost is `enough`. Most rounds visit only those still out of balance."""
    choice, merge_flow = solver.demand.choice, solver.bushes.merge_flow
    traffic, count, places = solver.traffic, 0, 1
    for row in range(len(solver.spans)):
        count += solver.spans[row]["count"]
    while places < 2 * count:
        places *= 2
    leaders, busy, table = solver.leaders, solver.busy, solver.key_table[:places]
    for place in range(places):
        table[place] = -1
    count = group_records(solver.pool.records, solver.spans, table, leaders)
    floor, waiting, thorough = enough / (2 * count + 1), 0, True
    for round_number in range(1, _MOST_ROUNDS + 1):
        everyone = waiting == 0
        chosen = leaders[:count] if everyone else busy[:waiting]
        # The first round, and one after a leap, skip nothing: a trickle left on a dear path would keep short cuts
        # out of its bush.
        least_excess = 0.0 if thorough else floor
        excess, waiting = shift_all(traffic, choice, merge_flow, solver.pool, chosen, busy, per_rider, least_excess)
        if excess <= enough and everyone:
            break
        slow = excess > enough and _ROUNDS_BEFORE_LEAPS <= round_number < _MOST_ROUNDS
        thorough = slow and round_number % _ROUNDS_BETWEEN_LEAPS == 0
        if thorough:
            leap(traffic, choice, merge_flow, solver.pool, leaders[:count], solver.link_change)
        if thorough or excess <= enough or round_number % _ROUNDS_BETWEEN_CHECKS == 0:
            waiting = 0
            refresh(traffic)


@inlined
def _settle(solver: Solver) -> None:
    """Follow a batch or a sweep: set the link costs, shift flow, and price the arcs for the next."""
    status, state = solver.status[0], solver.traffic.state
    paid = 0.0
    if status["step"] >= 0:
        paid = _add_up(solver.arcs, solver.totals, 1 / status["scale"], solver.cost, solver.flow)
    sweeping = status["step"] >= status["batches"]
    status["step"] += status["part"] == 0
    choosing = _measure_gap(solver, paid) if sweeping else 0.0
    if status["done"]:
        return
    for link in range(len(state) if status["parts"] == 1 else 0):  # One part's totals are not the links' volumes.
        volume = solver.preload[link]
        for vehicle_class in range(len(solver.flow)):
            volume += solver.flow[vehicle_class, link]
        state[link]["volume"] = volume
    refresh(solver.traffic)
    if sweeping:
        paid = paid or 1.0
        enough = paid * max(_SHARE_OF_GAP * status["gap"], _SHARE_OF_TARGET * status["target"])
        _balance(solver, enough, paid / choosing if choosing else 0.0)
        refresh(solver.traffic)
    for vehicle_class in range(len(solver.cost)):
        for arc in range(len(solver.arcs.link)):
            solver.cost[vehicle_class, arc] = solver.fixed[vehicle_class, arc] + state[solver.arcs.link[arc]]["minutes"]
            if status["step"] >= status["batches"]:
                solver.totals[0, vehicle_class, arc] = 0


@entry
def advance(solver: Solver, labels: Labels, first: int, last: int, thread: int, steps: int) -> None:
    """Visit the origins from `first` to `last`. With `steps`, also settle, and go on alone for up to so many steps."""
    status = solver.status[0]
    while True:
        if status["step"] >= 0:
            _visit(solver, labels, first, last, thread)
        if steps:
            _settle(solver)
        steps -= 1
        if steps <= 0 or status["done"] or status["cramped"]:
            return
