"""What the columns and indicators of a line study mean."""

from dataclasses import replace

from geotransit.design.line.settings import LineSettings
from geotransit.impacts.emissions import EMISSION_FIELDS, POLLUTANTS
from geotransit.model.presentation import Field
from geotransit.studies.mode_choice import MODE_FIELDS
from geotransit.studies.traffic.fields import ROAD_FIELDS

_FIELDS = {
    "design": Field("Line"),
    "relative_gap": replace(ROAD_FIELDS["relative_gap"], short="gap"),
    "mark": Field("Remark"),
    "stations": Field("Stations in order"),
    "riders": Field("Riders who leave their car", "trips/h", better="higher"),
    "station_count": Field("Stations", short="n_stations"),
    "end_to_end_minutes": Field("Ride from end to end", "min", "ride_min"),
    "served_percent": Field("Trip ends within reach of a station", "%", "served_pct", "higher"),
    "peak_load": Field("Load on the busiest section, one way", "riders/h"),
    "own": Field("One of your own lines"),
    "beaten_by": Field("Beaten by"),
    "breaks": Field("Rules that it breaks"),
    "riders_from_car": Field("Riders who drove before", "trips/h", "from_car", "higher"),
    "riders_from_transit": Field("Riders who used transit before", "trips/h", "from_trans"),
    "park_and_riders": Field("Riders who park at a station", "trips/h", "park_ride"),
    "new_transit_trips": Field("Trips that transit gains in all", "trips/h", "new_trips", "higher"),
    "justified_mode": Field("Mode that the load justifies", short="verdict"),
    "line_mode": Field("Mode"),
    "min_load": Field("From a peak load of", "riders/h"),
    "train_capacity": Field("Places on a train", short="places"),
    "needed_headway_minutes": Field("Longest headway that carries the load", "min", "need_hdwy"),
    "fullest_percent": Field("Fullest train at the planned headway", "%", "full_pct"),
    "trains": Field("Trains in service"),
    "train_km": Field("Distance run by trains", "km per hour"),
    "line_count": Field("Lines"),
    "line": Field("Line of the design"),
    "stage": Field("Stage"),
    "route_id": Field("Route"),
    "route_name": Field("Route name"),
    "mode": Field("Mode"),
    "is_bus": Field("A bus route"),
    "boardings_today": Field("Boardings today", "riders/h", "board_now"),
    "boardings_change": Field("Change in boardings", "riders/h", "board_chg"),
    "hypervolume_percent": Field("Hypervolume, against the final front", "%", "hv_pct"),
    "station_id": Field("Station"),
    "sequence": Field("Place along the line"),
    "boardings": Field("Boardings", "riders/h"),
    "alightings": Field("Alightings", "riders/h"),
    "section_id": Field("Section"),
    "from_station": Field("From station", short="from_stn"),
    "to_station": Field("To station"),
    "load": Field("Load in the busier direction", "riders/h"),
    "load_forward": Field("Load outbound", "riders/h", "load_fwd"),
    "load_back": Field("Load on the way back", "riders/h"),
    "front_percent": Field("Best lines that use it", "%", "front_pct"),
    "status": Field("Status"),
    "flow_today": Field("Traffic today", "vehicles/h"),
    "trip_ends": Field("Trips from and to the zone", "per hour"),
    "front_size": Field("Lines on the front"),
    "candidates": Field("Candidate stations"),
    "evaluations": Field("Lines solved at equilibrium"),
    "screenings": Field("Lines screened by a quick estimate"),
}


def change_column(pollutant: str) -> str:
    """The column that holds a road's change in a pollutant such as `co2_kg`."""
    return pollutant.replace("_kg", "_change")


def line_fields(settings: LineSettings, *, in_network: bool) -> dict[str, Field]:
    thesis = settings.convention == "thesis"
    fields = ROAD_FIELDS | MODE_FIELDS | _FIELDS
    if in_network:
        fields["riders"] = replace(fields["riders"], label="Riders")
    fields["cost_per_rider"] = Field("Cost per hourly rider", settings.cost_unit, "cost_rider", "lower")
    fields["construction_cost"] = Field("Construction cost", settings.cost_unit, "cost", "lower")
    fields["station_cost"] = Field("Cost of the station", settings.cost_unit, "stn_cost")
    for name, symbol in POLLUTANTS.items():
        if thesis:
            fields[name] = replace(EMISSION_FIELDS[name], unit="kg/km/h, summed over links")
        fields[change_column(name)] = Field(f"Change in {symbol}", "g per km of road, per hour", better="lower")
    return fields
