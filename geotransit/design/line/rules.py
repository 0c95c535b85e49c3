"""What a line costs to build, and whether it may be built."""

from typing import NamedTuple

import numpy as np

from geotransit.design.line.lines import Batch, Line, batch_of
from geotransit.model.arrays import Flags, Floats, Longs
from geotransit.model.compiled import inner, kernel

RULE_NAMES = (
    "sections that the tables leave blank",
    "budget",
    "min_stations",
    "max_stations",
    "min_spacing_metres",
    "max_spacing_metres",
    "max_turn_degrees",
    "max_detour",
    "required",
    "excluded",
)
_BLANK, _BUDGET, _FEW, _MANY, _NEAR, _FAR, _TURN, _DETOUR, _REQUIRED, _EXCLUDED = range(len(RULE_NAMES))
_RULES = len(RULE_NAMES)
_ROUNDING = 1e-9


class Rules(NamedTuple):
    """Arrays are per station, or per pair of stations. A limit that is not set is infinite, or 0 for a least value."""

    section_cost: Floats  # Infinite where no section can be built.
    station_cost: Floats
    metres: Floats
    place: Floats
    required: Flags
    excluded: Flags
    budget: float
    min_stations: float
    max_stations: float
    min_spacing: float
    max_spacing: float
    max_turn: float  # In radians.
    max_detour: float

    @property
    def allowed(self) -> Longs:
        """The stations that a search may use."""
        return np.flatnonzero(~self.excluded)

    def price(self, lines: Batch) -> tuple[Floats, Floats]:
        """Each line's cost, and how far it breaks the rules in all."""
        cost, breaches = _inspect(self, lines)
        # Sums in another order differ in their last bits, which must not make one line beat another.
        return cost.round(8), breaches.sum(axis=1)

    def broken_by(self, line: Line) -> list[str]:
        return [name for name, breach in zip(RULE_NAMES, _inspect(self, batch_of([line]))[1][0], strict=True) if breach]


@inner
def _excess(value: float, limit: float) -> float:
    return value / limit - 1 if value > limit * (1 + _ROUNDING) else 0.0


@inner
def _turn(place: Floats, before: int, at: int, after: int) -> float:
    in_x, in_y = place[at, 0] - place[before, 0], place[at, 1] - place[before, 1]
    out_x, out_y = place[after, 0] - place[at, 0], place[after, 1] - place[at, 1]
    return abs(np.arctan2(in_x * out_y - in_y * out_x, in_x * out_x + in_y * out_y))


@inner
def _inspect_line(rules: Rules, stops: Longs, breach: Floats) -> float:
    """Adds to each rule's breach, as a share of its limit, and returns the cost."""
    cost, length = 0.0, 0.0
    for at in range(len(stops)):
        cost += rules.station_cost[stops[at]]
        breach[_REQUIRED] -= rules.required[stops[at]]
        breach[_EXCLUDED] += rules.excluded[stops[at]]
        if at == 0:
            continue
        section, metres = rules.section_cost[stops[at - 1], stops[at]], rules.metres[stops[at - 1], stops[at]]
        if section < np.inf:
            cost += section
        else:
            breach[_BLANK] += 1
        length += metres
        breach[_NEAR] += _excess(rules.min_spacing, max(metres, 1.0))
        breach[_FAR] += _excess(metres, rules.max_spacing)
        if at > 1 and rules.max_turn < np.pi:
            breach[_TURN] += _excess(_turn(rules.place, stops[at - 2], stops[at - 1], stops[at]), rules.max_turn)
    breach[_BUDGET] = _excess(cost, rules.budget)
    breach[_FEW] = _excess(rules.min_stations, float(len(stops)))
    breach[_MANY] = _excess(float(len(stops)), rules.max_stations)
    breach[_DETOUR] = _excess(length / max(rules.metres[stops[0], stops[-1]], 1.0), rules.max_detour)
    return cost


@kernel
def _inspect(rules: Rules, lines: Batch) -> tuple[Floats, Floats]:
    count, required = len(lines.start) - 1, 0
    for is_required in rules.required:
        required += is_required
    cost, breaches = np.zeros(count), np.zeros((count, _RULES))
    for line in range(count):
        breaches[line, _REQUIRED] = required
        cost[line] = _inspect_line(rules, lines.stops[lines.start[line] : lines.start[line + 1]], breaches[line])
    return cost, breaches
