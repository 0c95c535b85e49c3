"""Bus headways: a real city, small networks against brute force, and the paper's algorithms against its optimum."""

from functools import partial

import numpy as np

import geotransit
from benchmarks.measure import ROOT, SHARED, table, timed
from geotransit.design.headways.optimise import HeadwayPlans, optimise_headways
from geotransit.design.headways.settings import GeneticSettings, HeadwaySettings
from geotransit.formats.transit.reader import read_transit
from geotransit.formats.transit.stop_table import read_stop_counts
from geotransit.model.journal import keep_journal
from geotransit.model.transit.counts import with_counts
from geotransit.model.transit.network import TransitNetwork
from geotransit.search.workers import Workers
from geotransit.studies.scenario import load_scenario
from tests.design.headways.pooled.square_root import scoring_of, square_root_totals
from tests.design.headways.pooled.towns import brute_force, planned, town

TITLE = "Bus headways"
METHODS = {
    "pga": "islands and tabu search",
    "cga": "islands",
    "sga-l": "one population, tabu search",
    "sga": "one population",
    "moga": "islands, ranked on both costs",
}
# Islands and plans in all, as in the paper's figure 3.
SWEEP = ((1, 60), (1, 80), *((islands, plans) for plans in (240, 320) for islands in (4, 6, 8, 16)))


def run(quick: bool) -> str:
    with keep_journal():
        network, settings = dalian()
        parts = [] if quick else [_porto_alegre()]
        parts += [_against_brute_force(quick), _exact(network, settings), _genetic(network, settings, quick)]
        return "\n\n".join(parts)


def dalian() -> tuple[TransitNetwork, HeadwaySettings]:
    """The synthetic network, and the paper's objective with its own way of finding the weights."""
    tables, folder = load_scenario(ROOT / "scenarios/dalian-headways.toml").tables, ROOT / "networks/dalian-like"
    network = with_counts(read_transit(folder / "gtfs", tables["transit"]), read_stop_counts(folder / "counts.csv"))
    return network, HeadwaySettings(objective="paper", passenger_weight="identify")


def _porto_alegre() -> str:
    path = SHARED / "scenarios/porto-alegre-buses.toml"
    seconds, result = timed(partial(geotransit.run, path, workers=2))
    plans = {plan["plan"]: plan for _, plan in result.tables["plans"].iterrows()}
    scoring = scoring_of(path)
    rules = {
        "By round trip": square_root_totals(scoring),
        "By round trip, cutting routes that the zones hardly cover too": square_root_totals(
            scoring, uncovered_too=True
        ),
        "By direction, as if buses returned for free": square_root_totals(scoring, round_trips=False),
    }
    columns = {
        "mean_trip_minutes": ("Mean trip, min", ".2f"),
        "crowding_minutes": ("Crowding, min", ".2f"),
        "bus_hours": ("Bus-hours", ".1f"),
        "buses": ("Buses", ".0f"),
        "left_behind": ("Left behind", ".0f"),
        "stops_losing_half": ("Stops that lose over half their buses", ".0f"),
    }

    def compared(heading: str, totals: dict) -> str:
        rows = [
            (title, *(format(each[name], form) for name, (_, form) in columns.items()))
            for title, each in totals.items()
        ]
        return table((heading, *(title for title, _ in columns.values())), rows)

    return (
        "### A real feed\n\n"
        "Porto Alegre's buses and trains from 13:00 to 14:00, with illustrative trips between 300 zones, at the "
        f"default objective. The run takes {seconds:.0f} s on two threads, from reading the feeds to all these plans "
        f"and the new feeds.\n\n{compared('Plan', plans)}\n\n"
        "The square-root rule makes each headway proportional to the root of its running time over its boardings, in "
        "eight rounds with reassignment. It shares today's hours of running, in whole seconds and with no service "
        f"standard. Its plans are costed as those above, with whole round trips.\n\n{compared('Rule', rules)}"
    )


def _against_brute_force(quick: bool) -> str:
    gaps: dict[str, list[float]] = {"12 buses": [], "The defaults: today's buses and bus-hours": []}
    for seed in range(1 if quick else 10):
        network, trips, cycles = town(seed, lines=3 + seed % 2)
        for found, settings in zip(gaps.values(), ({"fleet": 12}, {}), strict=True):
            plans = planned(network, trips, **settings)
            best = brute_force(trips, cycles, int(plans.limits["fleet"]), plans.limits.get("bus_hours_limit", np.inf))
            found.append(100 * (plans.optimised.totals["mean_trip_minutes"] / best - 1))
    rows = [(name, len(found), f"{np.mean(found):.2f}%", f"{max(found):.2f}%") for name, found in gaps.items()]
    return (
        "### Against brute force\n\n"
        "Synthetic networks of three or four lines that share stops. Brute force assigns the riders under every way to "
        "share whole buses, with no service standard. Figures are the mean trip above its best; below it, a plan has a "
        "headway that leaves a bus some slack, which saves bus-hours.\n\n"
        + table(("Limits", "Networks", "Mean", "Worst"), rows)
    )


def _exact(network: TransitNetwork, settings: HeadwaySettings) -> str:
    cases = {"60 to 3,600 s": {}, "The same, and riders may be left behind": {"serve_all": False}}
    rows = []
    for name, change in cases.items():
        seconds, plans = timed(partial(optimise_headways, network, settings.model_copy(update=change)), repeats=2)
        rows.append((name, f"{plans.optimum:,.0f}", f"{seconds:.2f}"))
    return (
        "### The exact optimum of the paper's model\n\n"
        "`optimise_headways` on the synthetic Dalian-like network (89 lines, 4,130 buses), with identified weights, on "
        "one thread, once compiled. It includes the cost tables, today's plan and the plan for an unlimited fleet.\n\n"
        + table(("Headways", "Weighted cost", "Seconds"), rows)
    )


def _genetic(network: TransitNetwork, settings: HeadwaySettings, quick: bool) -> str:
    generations, seeds = 20 if quick else 2000, range(1 if quick else 5)

    def search(job: tuple[str, int, int, int]) -> tuple[float, HeadwayPlans]:
        method, islands, plans, seed = job
        genetic = GeneticSettings(generations=generations, islands=islands, population=round(plans / islands))
        chosen = settings.model_copy(update={"method": method, "genetic": genetic})
        with keep_journal():
            return timed(partial(optimise_headways, network, chosen, seed=seed))

    def gaps(found: HeadwayPlans) -> np.ndarray:
        """After each epoch."""
        return 100 * (found.convergence["weighted_cost"].to_numpy() / found.optimum - 1)

    sweep = SWEEP[:1] if quick else SWEEP
    with Workers(2).running(search) as each:
        runs = {method: list(each([(method, 8, 320, seed) for seed in seeds])) for method in METHODS}
        swept = list(each([("pga", islands, plans, 0) for islands, plans in sweep]))
    ends, courses = [], []
    marks = [generations] if quick else [50, 100, 250, 500, 1000, 1500, 2000]
    for method, meaning in METHODS.items():
        course = np.array([gaps(found) for _, found in runs[method]])
        figures = (f"{summary(course[:, -1]):.2f}%" for summary in (np.min, np.mean, np.max))
        ends.append((f"`{method}`", meaning, *figures, f"{np.median([seconds for seconds, _ in runs[method]]):.1f}"))
        at = np.isin(runs[method][0][1].convergence["generation"], marks)
        courses.append((f"`{method}`", *(f"{gap:.2f}%" for gap in course.mean(axis=0)[at])))
    sizes = [
        (*size, f"{gaps(found)[-1]:.2f}%", f"{seconds:.1f}")
        for size, (seconds, found) in zip(sweep, swept, strict=True)
    ]
    return "\n\n".join(
        [
            "### Genetic algorithms against the optimum",
            f"The same network and weights, with the paper's settings: {generations:,} generations of 320 plans, over "
            f"{len(seeds)} seeds, each on one thread. Figures are the weighted cost above the proven optimum.",
            table(("Method", "Has", "Best", "Mean", "Worst", "Seconds per run"), ends),
            "Convergence, as in the paper's figure 4: the mean over the seeds after so many generations.",
            table(("Generations", *(f"{mark:,}" for mark in marks)), courses),
            "Islands and population, as in the paper's figure 3: `pga` with one seed.",
            table(("Islands", "Plans in all", "Above the optimum", "Seconds"), sizes),
        ]
    )
