"""Deaths and serious injuries: a base risk for each kind of road, and the power model for a change of speed."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError
from geotransit.model.geometry import in_crs, metric_crs
from geotransit.model.journal import assume, warn
from geotransit.model.roads.attributes import BUILT_UP, MOTORWAY
from geotransit.model.roads.measures import SPEED_RATIO, link_numbers
from geotransit.model.roads.setting import is_minor, link_settings

CASUALTIES = {"fatalities": "deaths", "serious_injuries": "serious injuries"}
# Per billion vehicle-km. Deaths are Britain's over its traffic, of different years; injuries are round multiples.
BASE_RISKS = pd.DataFrame(
    {"fatalities": [0.8, 3.3, 3.6, 3.3, 3.6], "serious_injuries": [6.4, 82.5, 90.0, 33.0, 36.0]},
    pd.Index(
        [
            MOTORWAY,
            "main road, built-up",
            "minor road, built-up",
            "main road, open country",
            "minor road, open country",
        ],
        name="road_kind",
    ),
)
# Nilsson's exponents, which Cameron and Elvik (2010) find too high in towns. There, one less is illustrative.
_EXPONENTS = np.array([4.0, 3.0])
# A kind of road with this many casualties on record is judged half by its own record, and half by that of all roads.
_PRIOR_COUNT = 5.0
_CRASH_METRES = 50.0


@dataclass(frozen=True, eq=False)
class CrashRecord:
    """What is known of casualties on the roads of the model as they are today.

    Attributes
    ----------
    fatalities, serious_injuries
        Totals per year. They overrule those of the points.
    points
        Crashes, with the number of casualties in a column `fatalities`, `serious_injuries` or both.
    years
        How many years the points cover.
    """

    fatalities: float | None = None
    serious_injuries: float | None = None
    points: gpd.GeoDataFrame | None = None
    years: float = 1.0


def yearly_fatalities(daily_vehicle_km: Floats, risk: Floats, days_per_year: float) -> Floats:
    """`risk` is in casualties per billion vehicle-km."""
    return daily_vehicle_km * risk * (days_per_year / 1e9)


def road_kinds(links: gpd.GeoDataFrame) -> pd.Series:
    """The row of `BASE_RISKS` for each link."""
    setting = link_settings(links)
    return setting.where(setting == MOTORWAY, np.where(is_minor(links), "minor road, ", "main road, ") + setting)


def link_risks(links: gpd.GeoDataFrame, risks: pd.DataFrame | None = None) -> pd.DataFrame:
    """Casualties per billion vehicle-km on each link: its kind's base risk, times its change of speed to a power."""
    base = (BASE_RISKS if risks is None else risks).loc[road_kinds(links), list(CASUALTIES)].set_axis(links.index)
    exponents = _EXPONENTS - (link_settings(links) == BUILT_UP).to_numpy()[:, None]
    return base * link_numbers(links, SPEED_RATIO, 1.0)[:, None] ** exponents * ~links[["connector"]].to_numpy()


def link_casualties(links: gpd.GeoDataFrame, hours_per_year: float, risks: pd.DataFrame | None = None) -> pd.DataFrame:
    """Expected deaths and serious injuries on assigned links. Connectors have none.

    Parameters
    ----------
    links
        The `links` of an assignment. Where a measure has changed a link's speed, the power model changes its risk.
    hours_per_year
        How many hours of this `flow` make up a year's traffic.
    risks
        Base risks from `fit_risks`; by default illustrative ones, of the size of Britain's.

    Returns
    -------
    pandas.DataFrame
        `fatalities` and `serious_injuries` per year, with a row per link.
    """
    if risks is None:
        state_illustrative_risks()
    return link_risks(links, risks).mul(links["flow"] * links["length_km"] * hours_per_year / 1e9, axis=0)


def state_illustrative_risks() -> None:
    assume(
        "Deaths and serious injuries rest on risks of the size of Britain's, so trust their changes more than their "
        "numbers. Give local casualties under [impacts].",
        "illustrative",
    )


def fit_risks(links: gpd.GeoDataFrame, hours_per_year: float, record: CrashRecord) -> pd.DataFrame:
    """Scale the base risks so that today's traffic has the casualties on record.

    Parameters
    ----------
    links
        The `links` of an assignment on today's roads.
    hours_per_year
        How many hours of this `flow` make up a year's traffic.
    record
        Totals, which scale all roads alike, or points, which also tell the kinds of road apart.

    Returns
    -------
    pandas.DataFrame
        `fatalities` and `serious_injuries` per billion vehicle-km, with a row per kind of road.
    """
    kinds = road_kinds(links)
    expected = link_casualties(links, hours_per_year, BASE_RISKS).groupby(kinds).sum()
    expected = expected.reindex(BASE_RISKS.index, fill_value=0.0)
    if not expected.any(axis=None):
        raise InputError("Risks cannot be fitted to the casualties, because no road carries traffic. Check the trips.")
    counted, factors = _counted(links, kinds, record.points), {}
    for name, words in CASUALTIES.items():
        seen = counted.get(name, 0 * expected[name])
        if total := getattr(record, name) or seen.sum() / record.years:
            share = (seen + _PRIOR_COUNT) / (seen.sum() * expected[name] / expected[name].sum() + _PRIOR_COUNT)
            factors[name] = share * total / (share @ expected[name])
            times = total / expected[name].sum()
            assume(f"Risks are scaled to {total:,.3g} {words} a year today, {times:.2g} times the built-in level.")
    if not factors:
        raise InputError("The crash data has no death or serious injury on the roads of the model. Check its columns.")
    for name in CASUALTIES.keys() - factors.keys():
        assume(f"No {CASUALTIES[name]} are on record, so their risk is scaled like the other.", "illustrative")
        factors[name] = next(iter(factors.values()))
    return BASE_RISKS * pd.DataFrame(factors)[list(CASUALTIES)]


def _counted(links: gpd.GeoDataFrame, kinds: pd.Series, points: gpd.GeoDataFrame | None) -> pd.DataFrame:
    """The casualties of the points, by the kind of the nearest road."""
    if points is None:
        return pd.DataFrame(index=BASE_RISKS.index)
    crs = metric_crs(links)
    if crs is None or points.crs is None:
        raise InputError("Crash points need coordinate systems. Set `crs` beside them and under [network].")
    roads = links[~links["connector"]]
    crash, road = in_crs(roads.geometry, crs).sindex.nearest(
        in_crs(points.geometry, crs), return_all=False, max_distance=_CRASH_METRES
    )
    if len(far := np.setdiff1d(np.arange(len(points)), crash)):
        warn(
            f"{len(far):,} of {len(points):,} crashes lie over {_CRASH_METRES:g} m from any road, and are left out.",
            points.geometry.iloc[far],
        )
    counts = pd.DataFrame(points.filter(CASUALTIES)).iloc[crash].groupby(kinds[roads.index].to_numpy()[road]).sum()
    return counts.reindex(BASE_RISKS.index, fill_value=0.0)
