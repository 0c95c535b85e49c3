"""Zone columns that are added up from a raster or another layer, or estimated from OpenStreetMap."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from pydantic import Field

from geotransit.formats.layers.reader import find_layer_column, layer_column, layer_numbers, read_layer, refuse_features
from geotransit.formats.tables.reader import TableOptions
from geotransit.formats.zones.rasters import RASTER_ENDINGS, read_cells
from geotransit.model.errors import InputError
from geotransit.model.journal import assume, warn
from geotransit.model.zones.sums import sum_by_area, zone_areas
from geotransit.model.zones.system import Zones


class SumOptions(TableOptions):
    """How to read amounts from a raster or a layer."""

    column: str | None = None
    """The column of a layer; by default the one that has the name of the sum."""
    per_km2: bool = False
    """Whether the values are densities, and not counts per cell or polygon."""
    band: int = Field(1, ge=1)
    """The band of a raster that has several."""
    layer: str | None = None
    """The layer of a file that has several."""
    crs: str | None = None
    """The coordinate system, if the file has none or a wrong one."""


def sum_into_zones(zones: Zones, name: str, path: str | Path, options: SumOptions | None = None) -> Zones:
    """Add up an amount, such as population, in each zone.

    Parameters
    ----------
    zones
        Polygons; or points, each of which holds the land nearest to it.
    name
        The new column.
    path
        A raster, or a layer of polygons or points. A cell or polygon is shared among zones by area.
    options
        Which column or band to read, and whether it holds densities.

    Returns
    -------
    Zones
        The same zones with that column.
    """
    path, options, areas = Path(path), options or SumOptions(), zone_areas(zones)
    if path.suffix.lower() in RASTER_ENDINGS:
        features = read_cells(path, areas, options.band, options.crs)
        amounts = features["value"] / (features["cells"] if options.per_km2 else 1)
    else:
        features = read_layer(path, ("polygons", "points"), layer=options.layer, crs=options.crs, options=options)
        amounts = layer_amounts(features, path.name, options.column or name, options.decimal)
    if options.per_km2:
        km2 = features.geometry.to_crs(areas.crs).area / 1e6
        refuse_features(features, km2 == 0, path.name, "have no area, so `per_km2` cannot apply to them.")
        amounts = amounts * km2
    sums = sum_by_area(areas, features.geometry, amounts.to_frame(name))[name]
    if not sums.any():
        raise InputError(f"{path.name} has no {name} within the zones. Check that it is of the same place, and `crs`.")
    outside = amounts.sum() - sums.sum()
    assume(
        f"The zones' {name}, {sums.sum():,.0f} in all, is added up from {path.name} by area; {(sums == 0).sum():,} "
        f"zones have none. Another {max(outside, 0):,.0f} of what was read lies outside the zones."
    )
    if old := find_layer_column(zones.frame.drop(columns=["zone_id", zones.frame.geometry.name]), name):
        warn(f"The zones' own column '{old}' is replaced by the sum from {path.name}.")
    return zones.with_frame(zones.frame.drop(columns=[old] if old else []).assign(**{name: sums}))


def layer_amounts(features: gpd.GeoDataFrame, source: str, name: str, decimal: str | None) -> pd.Series:
    values = layer_numbers(features, layer_column(features, source, name, key="column"), source, decimal)
    fault = f"have a negative or infinite {name}. Correct it, or leave it blank if it stands for no data."
    refuse_features(features, (values < 0) | np.isinf(values), source, fault)
    if blank := values.isna().sum():
        warn(f"{source}: {blank:,} features have no {name}, and count as 0.", features.geometry[values.isna()])
    return values.fillna(0.0)


def estimate_people(zones: Zones, extract: str | Path, *, total_population: float | None = None) -> Zones:
    """Estimate residents and jobs from OpenStreetMap's buildings, land use and streets, with illustrative densities.

    Parameters
    ----------
    zones
        If they have `population` or `jobs` already, that column is kept.
    extract
        A .pbf or .osm file.
    total_population
        The residents of all zones together, if known. Both estimates are scaled to agree with it.

    Returns
    -------
    Zones
        The same zones with `population` and `jobs`.
    """
    from geotransit.formats.osm.land_use import read_land_use  # osmium is slow to import.

    name, lacking = (
        Path(extract).name,
        [each for each in ("population", "jobs") if not find_layer_column(zones.frame, each)],
    )
    if not lacking:
        warn(f"The zones have population and jobs already, so none are estimated from {name}.")
        return zones
    areas = zone_areas(zones)
    features = read_land_use(Path(extract), areas)
    by_kind = {
        kind: sum_by_area(areas, each.geometry, each[["population", "jobs"]]) for kind, each in features.groupby("kind")
    }
    sums = sum(by_kind.values(), pd.DataFrame(0.0, range(len(areas)), ["population", "jobs"]))
    for column in lacking:
        if not (total := sums[column].sum()):
            raise InputError(f"{name} shows nothing within the zones to estimate {column} from. Give it as a column.")
        shares = {kind: each[column].sum() / total for kind, each in by_kind.items()}
        evidence = ", ".join(f"{share:.0%} from {kind}" for kind, share in shares.items() if share >= 0.005)
        assume(f"OpenStreetMap and typical densities give the zones' {column}: {evidence}.", "illustrative")
        if column == "population" and shares.get("streets", 0) > 0.5 and not total_population:
            warn(
                f"{name} has few buildings and little land use, so the estimate of {total:,.0f} residents rests on "
                "streets, and may be several times too high or low. Set `total_population`, or add a population raster."
            )
    if total_population and sums["population"].any():
        sums *= total_population / sums["population"].sum()
    return zones.with_frame(zones.frame.join(sums[lacking]))
