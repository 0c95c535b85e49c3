"""Taking one option from each group at the least total cost within a budget: the multiple-choice knapsack."""

import numpy as np

from geotransit.model.arrays import Floats, Longs

_FIRST_TRY = 0.02  # Of the price of one unit of the budget.


def choose_options(group: Longs, size: Longs, cost: Floats, budget: float) -> Longs:
    """The index of each group's option in a proven optimum. The smallest options must fit the budget.

    Options are sorted by group, and within it by rising size and falling cost.

    A dynamic programme over all options takes the product of their number and the budget, which is quadratic in the
    size of the problem. So the budget first gets a price. What an option then costs more than the best of its group
    is the least by which a solution that uses it exceeds a lower bound, and that rules out nearly all options.
    """
    first = np.flatnonzero(np.diff(group, prepend=-1))
    largest = np.append(first[1:], len(group)) - 1
    if size[largest].sum() <= budget:
        return largest
    price = _clearing_price(group, first, size, cost, budget)
    priced = cost + price * size
    best = np.minimum.reduceat(priced, first)
    excess, bound = priced - best[group], best.sum() - price * budget
    rounding = 1e-12 * abs(best).sum()
    good = _programme(np.flatnonzero(excess <= price * _FIRST_TRY + rounding), group, size, cost, int(budget))
    gap = cost[good].sum() - bound
    return _programme(np.flatnonzero(excess <= max(gap, 0) + rounding), group, size, cost, int(budget))


def _clearing_price(group: Longs, first: Longs, size: Longs, cost: Floats, budget: float) -> float:
    """About the lowest price at which the groups, each choosing for itself, keep within the budget."""
    low, high = 0.0, 2 * float(np.ptp(cost)) + 1.0
    for _ in range(50):
        price = (low + high) / 2
        priced = cost + price * size
        best = priced == np.minimum.reduceat(priced, first)[group]
        wanted = np.minimum.reduceat(np.where(best, size, size.max()), first).sum()
        low, high = (low, price) if wanted <= budget else (price, high)
    return high


def _programme(candidates: Longs, group: Longs, size: Longs, cost: Floats, budget: int) -> Longs:
    """The best choice among the candidates. The state is how much is used beyond each group's smallest."""
    first = np.flatnonzero(np.diff(group[candidates], prepend=-1))
    ends = np.append(first[1:], len(candidates))
    chosen = candidates[first]
    spare = budget - size[chosen].sum()
    least, steps = np.zeros(1), []
    for number in np.flatnonzero(ends - first > 1):
        options = candidates[first[number] : ends[number]]
        extra = size[options] - size[options[0]]
        offers = np.full((len(options), len(least) + extra[-1]), np.inf)
        offers[np.arange(len(options))[:, None], extra[:, None] + np.arange(len(least))] = cost[options, None] + least
        offers = offers[:, : spare + 1]
        least = offers.min(axis=0)
        steps.append((number, options, extra, offers.argmin(axis=0).astype(np.int16)))
    used = int(least.argmin())
    for number, options, extra, taken in reversed(steps):
        chosen[number] = options[taken[used]]
        used -= extra[taken[used]]
    return chosen
