"""Map layers for trip matrices, which stay small and readable however many zones there are."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from geotransit.demand.fit import mean_cost
from geotransit.model.arrays import Floats, Longs
from geotransit.model.geometry import straight_lines
from geotransit.model.journal import assume, keep_journal
from geotransit.model.result import Layer
from geotransit.model.showing.schematic import layout_from_costs
from geotransit.model.zones.system import Zones, make_zones, merge_zones

MOST_DESIRE_LINES = 150
_MOST_PLACES, _DISTRICTS = 150, 40
_FLOW_LINES, _FLOW_VALUES = 12_000, 150_000  # The second counts a line once per design.
_FLOWS_PER_ZONE = 3, 25
Columns = dict[str, Floats]


def schematic_zones(cost: pd.DataFrame, basis: str = "costs") -> Zones:
    """Points that lie about as far apart as their costs say."""
    places = layout_from_costs(np.array(cost))
    assume(
        f"The zones have no coordinates. They are laid out from the {basis} between them, not on a real map.",
        "schematic",
    )
    return make_zones(gpd.GeoDataFrame({"zone_id": cost.index}, geometry=gpd.points_from_xy(*places.T)))


@dataclass(frozen=True, eq=False)
class Sketch:
    """A layer's features, and how to work out their figures from any matrix."""

    layer: Layer
    figures: Callable[[Floats], Columns]


def drawn(
    sketches: Mapping[str, Sketch], trips: Floats, designs: Iterable[tuple[str, Floats]] = ()
) -> dict[str, Layer]:
    """The layers with the figures of `trips`, and of each design. Only one design's matrix is held at a time."""
    sketches = {name: sketch for name, sketch in sketches.items() if len(sketch.layer.frame)}
    by_design: dict[str, dict[str, Columns]] = {name: {} for name in sketches}
    for design, matrix in designs:
        for name, sketch in sketches.items():
            for column, values in sketch.figures(matrix).items():
                by_design[name].setdefault(column, {})[design] = values
    for name, sketch in sketches.items():
        figures = sketch.figures(trips)
        sketch.layer.frame = sketch.layer.frame.assign(**figures)
        sketch.layer.tooltip = (*figures, *sketch.layer.tooltip)
        sketch.layer.by_design = {column: pd.DataFrame(values) for column, values in by_design[name].items()}
    return {name: sketch.layer for name, sketch in sketches.items()}


@dataclass(frozen=True, eq=False)
class TripMaps:
    """Sketches over one set of zones. Each is given the `typical` trips by which it picks its features."""

    zones: Zones

    @cached_property
    def _centres(self) -> Floats:
        return self.zones.centroids.get_coordinates().to_numpy()

    @cached_property
    def _districts(self) -> tuple[sparse.csr_array, Floats, np.ndarray]:
        """The places that desire lines join: which zones each holds, its position, and its name."""
        count, ids = len(self.zones.ids), self.zones.ids.to_numpy()
        if count <= _MOST_PLACES:
            return sparse.eye_array(count, format="csr"), self._centres, ids
        with keep_journal():  # This merging is for the drawing only.
            merged = merge_zones(
                make_zones(gpd.GeoDataFrame({"zone_id": ids}, geometry=self.zones.centroids.array)), _DISTRICTS
            )
        assert merged.members is not None
        district = pd.factorize(merged.members)[0]
        holds = sparse.csr_array((np.ones(count), (district, np.arange(count))))
        places = holds @ self._centres / holds.sum(axis=1)[:, None]
        off_centre = pd.Series(np.linalg.norm(self._centres - places[district], axis=1))
        assume(f"For desire lines, the {count:,} zones are gathered into {len(places)} districts.")
        return holds, places, np.array([f"around {zone}" for zone in ids[off_centre.groupby(district).idxmin()]])

    def zone_sketch(self, costs: Floats | None, fixed: Columns) -> Sketch:
        def figures(trips: Floats) -> Columns:
            with np.errstate(invalid="ignore"):
                within = {"within_zone_percent": 100 * trips.diagonal() / trips.sum(axis=1)}
            return within if costs is None else {"mean_cost": mean_cost(trips, costs, axis=1)} | within

        return Sketch(Layer(self.zones.frame.assign(**fixed), "Zones", "zone_id", "zone_id", tuple(fixed)), figures)

    def desire_lines(self, typical: Floats, observed: Floats | None, title: str = "Desire lines") -> Sketch:
        """The busiest pairs, both directions together."""
        holds, places, names = self._districts

        def both_ways(trips: Floats) -> Floats:
            between = holds @ (holds @ trips).T
            return np.triu(between + between.T, 1)

        totals = both_ways(typical)
        one, other = cells = _largest(totals, MOST_DESIRE_LINES)
        if len(one) < np.count_nonzero(totals):
            assume(
                f"{title}: only the {len(one)} busiest are drawn, with {totals[cells].sum() / totals.sum():.0%} "
                "of the trips between places."
            )
        today = None if observed is None else both_ways(observed)[cells]
        data = {
            "line_id": np.arange(1, len(one) + 1),
            "pair": [f"{start} – {end}" for start, end in zip(names[one], names[other], strict=True)],
        } | ({} if today is None else {"observed": today})

        def figures(trips: Floats) -> Columns:
            values = both_ways(trips)[cells]
            return {"trips": values} | ({} if today is None else {"trip_change": values - today})

        frame = self._lines(data, places[one], places[other])
        return Sketch(Layer(frame, title, "line_id", "pair", () if observed is None else ("observed",)), figures)

    def flows(self, typical: Floats, designs: int = 1) -> Sketch:
        """Each zone's main destinations, for showing when it is clicked."""
        count = len(typical)
        each = min(int(np.clip(min(_FLOW_LINES, _FLOW_VALUES // designs) // count, *_FLOWS_PER_ZONE)), count)
        fewer = -typical
        np.fill_diagonal(fewer, 0.0)
        origins = np.repeat(np.arange(count), each)
        destinations = np.sort(np.argpartition(fewer, each - 1, axis=1)[:, :each], axis=1).ravel()
        used = fewer[origins, destinations] < 0
        origins, destinations = origins[used], destinations[used]
        if len(origins) < np.count_nonzero(fewer):
            assume(f"A clicked zone shows its {each} main destinations; the table of trips has them all.")

        def figures(trips: Floats) -> Columns:
            values = trips[origins, destinations]
            with np.errstate(invalid="ignore"):
                return {"trips": values, "origin_percent": 100 * values / trips.sum(axis=1)[origins]}

        return Sketch(self.pair_layer(origins, destinations, "Trips from the clicked zone"), figures)

    def pair_layer(self, origins: Longs, destinations: Longs, title: str, **columns: Floats) -> Layer:
        """A line for each of these pairs, from origin to destination."""
        starts, ends = self.zones.ids[origins], self.zones.ids[destinations]
        names = {"origin": starts, "destination": ends, "pair": starts + " to " + ends}
        data = {"line_id": np.arange(1, len(origins) + 1), **names, **columns}
        frame = self._lines(data, self._centres[origins], self._centres[destinations])
        return Layer(frame, title, "line_id", "pair", tuple(columns), directed=True)

    def _lines(self, data: Mapping[str, object], starts: Floats, ends: Floats) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(data, geometry=straight_lines(starts, ends), crs=self.zones.frame.crs)


def _largest(values: Floats, count: int) -> tuple[Longs, ...]:
    """The largest cells above 0, the very largest last so that it is drawn on top."""
    order = np.argsort(values, axis=None, kind="stable")[-count:]
    return np.unravel_index(order[values.ravel()[order] > 0], values.shape)
