"""One road from A to B: 10 km that take 10 minutes empty, and 10 more for each 1,000 vehicles an hour."""

BASE = """
[network]
source = "road.csv"
two_way = false
[zones]
at_nodes = "junctions"
[demand]
source = "trips.csv"
"""
WIDER = '[[what_if.roads]]\nlinks = "out"\ncapacity_factor = 2\n'
DESIGN = """
[road_design]
objectives = ["vehicle_hours", "construction_cost"]
weights = { vehicle_hours = 3 }
cost_unit = "million EUR"
days_per_year = 300
periods.peak = { hours = 1 }
sets.road = { query = "link_id = 'out'", measures = [{ name = "wider", capacity_factor = 2, cost = 20 }] }
"""
PRICES = '[appraisal]\ncurrency = "EUR"\nperson_hour = 10\n'
COST = "construction_cost = 20e6\n"
ANNUITY = (1 - 1.035**-30) / 0.035
# Twice the capacity saves 1,000 vehicles 5 minutes: 100 hours at 1.2 people each, for 10 hours on 300 days, at 10 EUR.
BENEFIT = 3.0 * ANNUITY


def write(folder, text, name="scenario"):
    (folder / "road.csv").write_text(
        "link_id,from_node,to_node,length_km,free_flow_minutes,capacity,alpha,beta\n"
        "out,A,B,10,10,1000,1,1\nback,B,A,10,10,1000,1,1\n"
    )
    (folder / "trips.csv").write_text("origin,destination,trips\nA,B,1000\n")
    (folder / f"{name}.toml").write_text(BASE + text)
    return folder / f"{name}.toml"
