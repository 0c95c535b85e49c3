"""What the columns and indicators of a transit study mean."""

from geotransit.model.presentation import Field
from geotransit.model.transit.window import HOUR, Window


def period_of(window: Window) -> str:
    return "per hour" if window.seconds == HOUR else f"in {window.seconds / 60:g} minutes"


def network_fields(window: Window) -> dict[str, Field]:
    """Those that any study of a transit network has."""
    period = period_of(window)
    return {
        "direction": Field("Route and direction"),
        "name": Field("Name"),
        "route_id": Field("Route"),
        "route_name": Field("Route name"),
        "direction_id": Field("Direction id", short="dir_id"),
        "towards": Field("Towards"),
        "mode": Field("Mode"),
        "stop_id": Field("Stop"),
        "stop_name": Field("Stop name"),
        "zone_id": Field("Zone"),
        "run_minutes": Field("Running time", "min", "run_min"),
        "headway_minutes": Field("Time between buses", "min", "headway_mn"),
        "buses_per_hour": Field("Departures", "per hour", "per_hour"),
        "route_buses": Field("Buses, both directions", short="buses"),
        "boardings": Field("Boardings", period),
        "alightings": Field("Alightings", period),
        "load": Field("Riders aboard", period),
        "peak_load": Field("Riders in a bus at its fullest", better="lower"),
        "buses": Field("Buses"),
        "trips_assigned": Field("Trips by transit", period),
        "trips_walking": Field("Trips on foot or within a zone", period),
        "trips_unassigned": Field("Trips without a way", period, better="lower"),
        "transfers": Field("Transfers", period),
    }


def transit_fields(window: Window) -> dict[str, Field]:
    period = period_of(window)
    parts = {"walking": "Walking", "waiting": "Waiting", "riding": "Riding", "changing": "Penalty for changing"}
    return network_fields(window) | {
        "section": Field("From stop to stop"),
        "route_names": Field("Routes", short="routes"),
        "load_change": Field("Riders gained or lost", period, "load_chg"),
        "boardings_change": Field("Boardings gained or lost", period, "board_chg"),
        "bus_hours": Field("Bus-hours", period),
        "route_bus_hours": Field("Bus-hours, both directions", period, "bus_hours"),
        "buses_change": Field("Change in buses"),
        "bus_hours_change": Field("Change in bus-hours", period),
        "version": Field("Changed routes"),
        "trips": Field("Trips that begin here", period),
        "mean_trip_minutes": Field("Average trip", "min", "trip_min", "lower"),
        "minutes_saved": Field("Time saved by a trip from here", "min", "saved_min", "higher"),
        "hours_saved": Field("Riders' hours saved", period, better="higher"),
        "trips_faster": Field("Trips faster by a minute or more", period, better="higher"),
        "trips_slower": Field("Trips slower by a minute or more", period, better="lower"),
        "trips_cut_off": Field("Trips that lose their only way", period, "cut_off", "lower"),
        "trips_connected": Field("Trips that gain a way", period, better="higher"),
        **{f"{name}_minutes": Field(f"{label}, per trip", "min", better="lower") for name, label in parts.items()},
    }
