"""A small result with everything that is hard to store."""

import numpy as np
import pandas as pd

from geotransit.model.journal import Assumption
from geotransit.model.presentation import Alternatives, Chart, Field, Style, View
from geotransit.model.result import Layer, Result
from tests.formats.town import box, layer, line, point

NAMES = ["=SUM(A1)", "東京通り Улица", '</script> {{x}} `a`, "b"', "-"]


def sample_result():
    links = layer(
        [line((0, 0), (1000, y)) for y in (0, 100, 200, 300)],
        link_id=["007", "-2", "3", "@4"],
        name=NAMES,
        flow=[0.1 + 0.2, 1200.0, 450.0, np.nan],
        volume_capacity=[0.0, 1.2, 0.6, np.nan],
        volume_capacity_before=[0.1, 0.2, 0.3, 0.4],
        connector=[False, False, True, False],
        fid=[9, 9, 9, 9],
    )
    stops = layer([point(0, 0), point(500, 0)], stop=["s", "t"], design=["D1", "D2"], kind=["it's new", "old"])
    by_design = {"flow": pd.DataFrame({"D1": links["flow"], "D2": [5.0, 6.0, 7.0, 8.0]})}
    flow = Style("links", "flow", breaks=(100.0, 1000.0), size="flow", hide="connector")
    crowding = Style("links", "volume_capacity", "concern", (0.5, 1.0))
    zones = pd.Index(["01", "Süd"], name="origin")
    return Result(
        title="Sample",
        study="assignment",
        finding="Nothing to see.",
        indicators={"trips": 12.5, "undefined": np.nan},
        today={"trips": 10.0},
        headline=("trips",),
        layers={
            "links": Layer(links, "Roads", "link_id", "name", ("flow",), directed=True, by_design=by_design),
            "zones": Layer(layer([box(0, 0, 500, 300)], zone_id=["01"]), "Zones", "zone_id"),
            "stops": Layer(stops, "Stops", "stop"),
        },
        tables={
            "links": pd.DataFrame(links.drop(columns="geometry")),
            "designs": pd.DataFrame({"design": ["D1", "D2"], "cost": [1e-300, np.inf], "=odd": ["'=x", "a\nb"]}),
        },
        matrices={"trips": pd.DataFrame([[0.0, 1 / 3], [2.0, 0]], zones, zones.rename("destination"))},
        files={"notes.txt": b"kept"},
        fields={"flow": Field("Traffic", "vehicles/h"), "volume_capacity": Field("Crowding", short="vc_ratio")},
        views=(
            View("Flow", (Style("zones"), Style("links"), flow, Style("stops", "kind", "category", labels=True))),
            View("Crowding", (Style("zones"), crowding)),
        ),
        charts=(Chart("Cost", "bar", "designs", "design", ("cost",)),),
        alternatives=Alternatives(("cost",), "D1"),
        warnings=["Careful."],
        assumptions=[Assumption("Made up.", "synthetic")],
        seed=7,
    )
