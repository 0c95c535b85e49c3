"""Matrix estimation by Path4GMNS, to compare with."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from geotransit.assignment.link_costs import LinkCosts
from geotransit.model.arrays import Floats
from geotransit.model.roads.network import RoadNetwork
from geotransit.model.zones.matrices import labelled, long_form

# It raises every path to at least one vehicle, and most pairs have less. So it gets flows in thousandths.
_UNITS = 1000
_VALUE_OF_TIME = 10.0  # Its default, by which a toll can carry the cost of distance.
ROUNDS = {"columns": 10, "equilibrium": 10, "estimation": 20}


def estimate_with_path4gmns(
    network: RoadNetwork, costs: LinkCosts, trips: pd.DataFrame, counted: pd.Series
) -> tuple[Floats, pd.DataFrame]:
    """Its link flows, which keep the paths of the first equilibrium, and its matrix. `counted` is by link position."""
    import path4gmns

    links, ids = network.links, network.zone_ids
    ends = {"from_node_id": links["from_node"], "to_node_id": links["to_node"]}
    curve = {"VDF_fftt1": costs.free_flow, "VDF_alpha1": costs.alpha, "VDF_beta1": costs.beta}
    pairs = long_form(trips * _UNITS).set_axis(["o_zone_id", "d_zone_id", "volume"], axis=1)
    tables = {
        "node": network.nodes[["node_id", "zone_id"]].assign(x_coord=0, y_coord=0),
        "link": links[["link_id"]]
        .assign(**ends, **curve, length=1, lanes=1, free_speed=60, capacity=1)
        .assign(VDF_cap1=costs.capacity * _UNITS, toll=costs.fixed * _VALUE_OF_TIME / 60),
        "demand": pairs,
        "measurement": pd.DataFrame(ends).loc[counted.index].assign(measurement_type="link", count=counted * _UNITS),
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        for name, table in tables.items():
            table.to_csv(Path(folder) / f"{name}.csv", index=False)
        model = path4gmns.read_network(input_dir=folder)
        path4gmns.read_demand(model, input_dir=folder)
        path4gmns.find_ue(model, ROUNDS["columns"], ROUNDS["equilibrium"])
        path4gmns.read_measurements(model, input_dir=folder)
        path4gmns.conduct_odme(model, ROUNDS["estimation"])
    flow, matrix, place = np.zeros(len(links)), np.diag(np.diag(trips)), {zone: at for at, zone in enumerate(ids)}
    for (_, _, origin, destination), paths in model._base_assignment.get_column_pool().items():
        for path in paths.get_columns():
            flow[path.links] += path.get_volume() / _UNITS
            matrix[place[origin], place[destination]] += path.get_volume() / _UNITS
    return flow, labelled(matrix, ids)
