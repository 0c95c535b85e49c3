"""One option for each round trip, at the least estimated cost within several limits. An infinite cost bars an option.

This is a multiple-choice knapsack in several dimensions. Its linear relaxation gives each limit a price, by which a
beam search can compare partial choices that use unequal amounts. HiGHS's own integer solver is several times slower
here, and prints to the terminal.
"""

import numpy as np
from scipy import optimize, sparse

from geotransit.design.headways.pooled.options import SLACK, Limits, Options
from geotransit.model.arrays import Flags, Floats, Longs

_WIDTH = 200  # Partial choices that go on to the next round trip.
_OPTIONS_IN_ALL, _OPTIONS_EACH = 400, 8
_MANY_OPTIONS = 5000  # Beyond this, the interior point method is quicker than the simplex.
_HOUR_BINS = 20  # Per mean step between two options.


def allocate(options: Options, costs: Floats, limits: Limits, present: Flags, most_changes: float) -> Longs | None:
    """The best choice found that takes at most so many options other than the `present` ones, if there is any."""
    uses, most = np.vstack([options.uses, ~present]), np.append(limits, most_changes)
    found = _beam(options, costs, uses, most, 1)
    return found[0] if len(found) else None


def shortlist(options: Options, costs: Floats, limits: Limits, count: int) -> Longs:
    """About the `count` best choices, as rows, the best first."""
    return _beam(options, costs, options.uses, np.array(limits), count)


def _beam(options: Options, costs: Floats, uses: Floats, most: Floats, count: int) -> Longs:
    trips, none = len(options.first), np.empty((0, len(options.first)), np.int64)
    usable = np.isfinite(costs)
    if not np.isfinite(most[1]):
        usable &= _best_for_its_buses(options, costs, uses)
    uses, most = uses[np.isfinite(most)], most[np.isfinite(most)] * (1 + SLACK / 2)
    if (prices := limit_prices(options, costs, uses, most, usable)) is None:
        return none
    priced = np.where(usable, costs + prices @ uses, np.inf)
    priced -= np.minimum.reduceat(priced, options.first)[options.trip]
    candidates = _candidates(options, priced, uses)
    least = np.array([uses[:, own].min(axis=1) for own in candidates])
    width = max(count, _WIDTH)
    spare, so_far, steps = (most - least.sum(axis=0))[None, :], np.zeros(1), []
    # Those with a close second choice come last, where they can fill what is left of the limits.
    order = np.argsort([-priced[own[1]] if len(own) > 1 else -np.inf for own in candidates], kind="stable")
    cell = _cell_sizes(candidates, uses)
    for trip in order:
        own = candidates[trip]
        left = spare[:, None, :] - (uses[:, own].T - least[trip])
        parent, option = np.nonzero((left >= 0).all(axis=2))
        left, totals = left[parent, option], so_far[parent] + priced[own[option]]
        if trip == order[-1]:  # What is left unused is of no worth.
            totals += left @ prices
        kept = np.argsort(totals, kind="stable")
        if count == 1:  # As in a dynamic programme, of choices that use the same only the cheapest goes on.
            state = (left[kept] // cell).astype(np.int64) @ (1 << 15 * np.arange(len(cell)))
            kept = kept[np.sort(np.unique(state, return_index=True)[1])]
        kept = kept[:width]
        spare, so_far = left[kept], totals[kept]
        steps.append((trip, parent[kept], own[option[kept]]))
    row = np.arange(min(count, len(so_far)))
    choices = np.empty((len(row), trips), np.int64)
    for trip, parent, option in reversed(steps):
        row, choices[:, trip] = parent[row], option[row]
    return choices


def limit_prices(options: Options, costs: Floats, uses: Floats, most: Floats, usable: Flags) -> Floats | None:
    """What a unit more of each limit would save. None if not even fractions of options keep the limits."""
    if not np.logical_or.reduceat(usable, options.first).all():
        return None
    if not len(most):
        return np.zeros(0)
    columns, trips = np.flatnonzero(usable), len(options.first)
    one_each = sparse.csr_array((np.ones(len(columns)), (options.trip[columns], np.arange(len(columns)))))
    method = "highs-ipm" if len(columns) > _MANY_OPTIONS else "highs"
    relaxed = optimize.linprog(costs[columns], uses[:, columns], most, one_each, np.ones(trips), method=method)
    return -relaxed.ineqlin.marginals if relaxed.success else None


def _candidates(options: Options, priced: Floats, uses: Floats) -> list[Longs]:
    """Each round trip's cheapest options at the prices, in order, and those that use the least of each limit."""
    each, found = max(_OPTIONS_EACH, _OPTIONS_IN_ALL // len(options.first)), []
    for own in np.split(np.lexsort((priced, options.trip)), options.first[1:]):
        usable = own[np.isfinite(priced[own])]
        found.append(usable[np.union1d(np.arange(min(each, len(usable))), uses[:, usable].argmin(axis=1))])
    return found


def _cell_sizes(candidates: list[Longs], uses: Floats) -> Floats:
    """Per limit, the difference in use below which two partial choices count as alike."""
    steps = [np.ptp(uses[:, own[:2]], axis=1) for own in candidates if len(own) > 1]
    return np.clip(np.mean(steps, axis=0) / _HOUR_BINS, 1e-3, 1) if steps else np.ones(len(uses))


def _best_for_its_buses(options: Options, costs: Floats, uses: Floats) -> Flags:
    """Where bus-hours are free, only the best headway for each number of buses is of use, or the present one."""
    level = options.trip * (uses[0].max() + 1) + uses[0]
    order, best = np.lexsort((costs, level)), np.zeros(len(costs), bool)
    best[order[np.diff(level[order], prepend=-1) != 0]] = True
    return best | (costs == 0)
