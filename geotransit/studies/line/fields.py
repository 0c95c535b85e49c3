"""What the columns and indicators of a line study mean."""

from dataclasses import replace

from geotransit.design.line.settings import LineSettings
from geotransit.impacts.emissions import EMISSION_FIELDS, POLLUTANTS
from geotransit.model.presentation import Field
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


def line_fields(settings: LineSettings) -> dict[str, Field]:
    thesis = settings.convention == "thesis"
    fields = ROAD_FIELDS | _FIELDS
    fields["construction_cost"] = Field("Construction cost", settings.cost_unit, "cost", "lower")
    fields["station_cost"] = Field("Cost of the station", settings.cost_unit, "stn_cost")
    for name, symbol in POLLUTANTS.items():
        if thesis:
            fields[name] = replace(EMISSION_FIELDS[name], unit="kg/km/h, summed over links")
        fields[change_column(name)] = Field(f"Change in {symbol}", "g per km of road, per hour", better="lower")
    return fields
