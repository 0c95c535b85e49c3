"""Line studies that cannot be solved as they are stated."""

from geotransit.design.line.candidates import ground_crs
from geotransit.design.line.lines import BREAK, BREAK_ID, Line, lines_of
from geotransit.design.line.rules import RULE_NAMES, Rules
from geotransit.design.line.settings import LineSettings
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import warn
from geotransit.model.limits import refuse_beyond
from geotransit.model.roads.network import RoadNetwork

MAX_ENUMERATED = 16
_NEED_DISTANCES = (
    "cost_per_km",
    "speed_kmh",
    "walk_metres",
    "min_spacing_metres",
    "max_spacing_metres",
    "max_turn_degrees",
    "max_detour",
)


def refuse_unclear(settings: LineSettings, network: RoadNetwork, tables: list[str]) -> None:
    for table, key in (("construction_cost", "cost_per_km"), ("transit_minutes", "speed_kmh")):
        if (table in tables) == (getattr(settings, key) is not None):
            raise InputError(f"A line study needs either `{key}` or a `{table}` table, and not both.")
    if settings.convention == "thesis" and "transit_minutes" not in tables:
        raise InputError('The convention "thesis" reads times from a table. Give `transit_minutes`.')
    for key in _NEED_DISTANCES:
        if getattr(settings, key) is not None:
            ground_crs(network, f"`{key}`")


def refuse_without_transit(settings: LineSettings) -> None:
    several = settings.lines > 1 or any(BREAK_ID in listed for listed in settings.listed_lines.values())
    asked = {"More than one line": several, "`extends`": settings.extends, "`park_and_ride`": settings.park_and_ride}
    for what, given in asked.items():
        if given:
            raise InputError(
                f"{what} needs the transit network that riders change to. Add [transit] and [mode_choice]."
            )


def refuse_with_transit(settings: LineSettings, network: RoadNetwork) -> None:
    ground_crs(network, "A line in the transit network")
    if settings.convention == "thesis":
        raise InputError('The convention "thesis" knows no existing transit. Remove it, or [mode_choice].')
    if not settings.headway_minutes:
        raise InputError("A line in the transit network needs `headway_minutes` above 0, as the other routes have.")
    if unused := [key for key in ("theta", "bias_minutes") if key in settings.model_fields_set]:
        warn(f"[mode_choice] decides who rides, so {' and '.join(unused)} of [transit_line] has no effect.")


def refuse_unsolvable(rules: Rules, method: str, own: list[tuple[str, Line]]) -> None:
    own_names = [name for name, _ in own]
    if len(set(own_names)) < len(own_names):
        repeated = dict.fromkeys(name for name in own_names if own_names.count(name) > 1)
        raise InputError(f"More than one of your lines is called {listing(repeated)}. Merge or rename them.")
    for name, design in own:
        lines = lines_of(design)
        if len(lines) <= design.count(BREAK) or any(len(set(line)) < max(len(line), 2) for line in lines):
            raise InputError(f"The line '{name}' needs two or more stations, and none twice.")
        if any(RULE_NAMES[0] in rules.broken_by(line) for line in lines):
            raise InputError(
                f"The line '{name}' uses {RULE_NAMES[0]}, or that `avoid` cuts off. Fill in their costs and minutes, "
                "or choose other stations."
            )
    if method == "none" and not own_names:
        raise InputError('The method "none" only scores your own lines. Give `drawn_lines` or `listed_lines`.')
    if method != "none" and len(rules.allowed) < 2:
        raise InputError("A line needs two or more candidate stations that are not excluded.")
    if method == "enumeration":
        optional = len(rules.allowed) - int(rules.required.sum())
        refuse_beyond(optional, MAX_ENUMERATED, "optional stations to enumerate", "Exclude some, or change `method`.")
