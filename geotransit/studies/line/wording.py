"""What a line study says: its finding, its warnings and its assumptions."""

import pandas as pd

from geotransit.design.line.operation import NO_MODE, least_mode
from geotransit.design.line.problem import LineProblem
from geotransit.design.line.settings import LineSettings
from geotransit.impacts.emissions import POLLUTANTS
from geotransit.model.journal import assume, warn


def finding(problem: LineProblem, lines: pd.DataFrame, shown: str, today: dict[str, float], pollutant: str) -> str:
    settings, by_design = problem.settings, lines.set_index("design")
    line = by_design.loc[shown]
    cost = f"{line['construction_cost']:,.0f} {settings.cost_unit}".strip()
    count = line.get("line_count", 1)
    what = f"Design {shown}, with {count:.0f} lines and" if count > 1 else f"Line {shown}, with"
    sentence = f"{what} {line['station_count']} stations, would cost {cost} and "
    if problem.transit:
        sentence += (
            f"carry {line['riders']:,.0f} riders an hour, {line['riders_from_car']:,.0f} of them from cars, and save "
            f"travellers {line['hours_saved']:,.0f} hours in that hour"
        )
    else:
        sentence += f"take {line['riders']:,.0f} car trips an hour off the roads"
        if pollutant and today[pollutant]:
            change = line[pollutant] / today[pollutant] - 1
            sentence += (
                f", {'cutting' if change <= 0 else 'raising'} traffic's {POLLUTANTS[pollutant]} by {abs(change):.1%}"
            )
    sentence += f"{_against_own(by_design)}."
    least = least_mode(settings)
    if (lines["justified_mode"] == NO_MODE).all():
        lead = "No line that was scored is worth building" + (
            "" if problem.transit else " for drivers alone, with existing transit left out"
        )
        return (
            f"{lead}: the busiest would carry {lines['peak_load'].max():,.0f} riders an hour one way, and {least} "
            f"needs {settings.modes[least].min_load:,.0f}. {sentence}"
        )
    left_out = "" if problem.transit else " Existing transit is left out."
    return f"{_verdict(line, shown, settings)}{left_out} {sentence}"


def _verdict(line: pd.Series, shown: str, settings: LineSettings) -> str:
    load, mode = line["peak_load"], line["justified_mode"]
    lead = f"At its busiest {shown} would carry {load:,.0f} riders an hour one way, which justifies"
    above = {name: each.min_load for name, each in settings.modes.items() if each.min_load > load}
    if not above:
        return f"{lead} {mode}."
    following = min(above, key=above.__getitem__)
    if mode == NO_MODE:
        return f"{lead} no line: {following} needs {above[following]:,.0f}."
    return f"{lead} {mode}, but not {following} (from {above[following]:,.0f})."


def _against_own(by_design: pd.DataFrame) -> str:
    if "own" not in by_design or by_design["own"].all():
        return ""
    own = by_design[by_design["own"]]
    if len(own) > 1:
        return f"; the search beats {(own['beaten_by'] != '').sum()} of your {len(own)} lines"
    rival = own["beaten_by"].iloc[0]
    return f"; {f'line {rival}' if rival else 'no line found'} beats your '{own.index[0]}'"


def warn_of_operation(line: pd.Series, shown: str, settings: LineSettings) -> None:
    if line["fullest_percent"] > 100 + 1e-6:
        warn(
            f"At the planned headway the trains of {shown}, of {line['train_capacity']:,.0f} places, would be "
            f"{line['fullest_percent']:.0f}% full. They must come every {line['needed_headway_minutes']:.1f} minutes, "
            "for which `trains` is counted, or be longer: see `train_capacity`."
        )
    if line["justified_mode"] not in (NO_MODE, max(settings.modes, key=lambda name: settings.modes[name].min_load)):
        assume(
            "Cost and speed are the scenario's, whatever the verdict. If they are not those of "
            f"{line['justified_mode']}, run it again with that mode's: a slower line wins fewer riders."
        )


def state_assumptions(problem: LineProblem) -> None:
    settings = problem.settings
    if problem.transit:
        _in_network(problem)
    else:
        _without_transit(settings)
    assume("Only cars leave the roads: lorries stay. The line's own emissions, crowding and new trips are not counted.")
    if settings.headway_minutes or settings.dwell_seconds:
        waits = (
            "An extension has its route's trains"
            if problem.termini
            else f"Riders wait half of a {settings.headway_minutes:g}-minute headway"
        )
        assume(f"{waits}, and trains stand {settings.dwell_seconds:g} s at each station on the way.")
    loads = ", ".join(f"{name} from {mode.min_load:,.0f}" for name, mode in settings.modes.items())
    assume(
        f"A line is justified by its riders an hour on the busiest section, one way: {loads}. "
        "The trips must be those of the peak hour.",
        "method" if "modes" in settings.model_fields_set else "illustrative",
    )
    shape = [
        *([f"turn by at most {settings.max_turn_degrees:g}° at a station"] if settings.max_turn_degrees else []),
        *(
            [f"are at most {settings.max_detour:g} times as long as the way between their ends"]
            if settings.max_detour
            else []
        ),
    ]
    course = "They run straight between stations, whatever lies there."
    if problem.alignments:
        course = (
            f"They {'follow streets' if settings.follow_streets else 'run straight'}, and go round any area to avoid."
        )
    if shape and settings.method != "none":
        assume(f"Lines {' and '.join(shape)}. {course}")
    if settings.convention == "thesis":
        assume("As in Gündoğdu (2010), emissions ignore link length and transit times ignore the line's course.")


def _in_network(problem: LineProblem) -> None:
    assume(
        "Riders reach the line on foot or by any route, and change to and from it by optimal strategies. Today's "
        "routes stay as they are: none is cut back or turned into a feeder."
    )
    if problem.car_parks:
        assume(
            f"Riders drive to a park and ride station where that is quicker, with {problem.settings.parking_minutes:g} "
            "minutes for parking. They do so at the start of a trip only, and always find a space.",
            "method" if "parking_minutes" in problem.settings.model_fields_set else "illustrative",
        )


def _without_transit(settings: LineSettings) -> None:
    assume(
        "Existing transit is left out: the line takes no riders from buses or trains, and neither competes nor "
        "connects with them. [transit] with [mode_choice] brings them in."
    )
    assume(
        f"Travellers choose between car and line by a logit model (theta {settings.theta:g} per minute, bias "
        f"{settings.bias_minutes:g} minutes), in equilibrium with the congested roads. It is not calibrated here. "
        "Each rider is one car fewer."
    )
    if settings.walk_metres:
        assume(f"Riders walk up to {settings.walk_metres:g} m, in a straight line, at both ends. Nobody changes mode.")
    else:
        assume("The line serves only trips between zones that both have a station.")
