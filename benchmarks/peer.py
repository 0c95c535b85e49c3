"""Setting up AequilibraE on our networks, to compare answers and times with."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import timed
from geotransit.assignment.settings import VehicleClass
from geotransit.model.roads.network import RoadNetwork


def solve_with_aequilibrae(
    network: RoadNetwork,
    trips: Mapping[str, pd.DataFrame],
    gap: float,
    function: str = "bpr",
    parameters: Mapping[str, Any] | None = None,
    *,
    classes: Mapping[str, VehicleClass] | None = None,
    threads: int = 1,
    max_iterations: int = 3000,
) -> tuple[pd.DataFrame, float, float]:
    """Its biconjugate Frank-Wolfe. Returns its table of links in our order, its gap, and the seconds spent solving.

    `parameters` gives each argument of its delay function as a number or a link column.
    """
    os.environ.setdefault("AEQ_SHOW_PROGRESS", "FALSE")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from aequilibrae.paths import TrafficAssignment

        assignment = TrafficAssignment()
        assignment.set_classes(
            [
                _traffic_class(network, name, each, (classes or {}).get(name, VehicleClass()))
                for name, each in trips.items()
            ]
        )
        assignment.set_vdf(function.upper())
        assignment.set_vdf_parameters(dict(parameters or {"alpha": "alpha", "beta": "beta"}))
        assignment.set_capacity_field("capacity")
        assignment.set_time_field("free_flow_minutes")
        assignment.set_algorithm("bfw")
        assignment.set_cores(threads)
        assignment.max_iter, assignment.rgap_target = max_iterations, gap
        seconds, _ = timed(assignment.execute)
        return assignment.results().sort_index(), assignment.assignment.rgap, seconds


def _traffic_class(network: RoadNetwork, name: str, trips: pd.DataFrame, vehicles: VehicleClass) -> Any:
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficClass

    ours = network.graph
    links = pd.DataFrame(network.links.select_dtypes(float))
    links = links.assign(link_id=np.arange(1, len(links) + 1), a_node=ours.tail + 1, b_node=ours.head + 1, direction=1)
    # It refuses times of zero and powers below 1. Those powers occur only on links that never congest.
    links["free_flow_minutes"] = links["free_flow_minutes"].clip(lower=1e-9)
    links["beta"] = links["beta"].where(links["alpha"] > 0, 1.0)
    graph, zones = Graph(), ours.zone_node.astype(np.int64) + 1
    if vehicles.banned_column:  # Classes must have the same links, so a ban is a toll that nobody pays.
        links[vehicles.toll] += 1e6 * network.links[vehicles.banned_column]
    # Where two links lead to a node without exit, as in Barcelona, version 1.7 sends flow through it.
    graph.network = links[np.isin(ours.head, np.r_[ours.tail, ours.zone_node])]
    graph.prepare_graph(zones)
    graph.set_graph("free_flow_minutes")
    graph.set_blocked_centroid_flows(not ours.through[ours.zone_node].any())
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=[name], memory_only=True)
    matrix.index[:], matrix.matrices[:, :, 0] = zones, trips.to_numpy()
    matrix.computational_view([name])
    traffic = TrafficClass(name, graph, matrix)
    traffic.set_pce(vehicles.car_equivalents)
    if vehicles.value_of_time:
        traffic.set_fixed_cost(vehicles.toll)
        traffic.set_vot(vehicles.value_of_time / 60)
    return traffic
