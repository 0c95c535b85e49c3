"""Access in sentences, and in the small tables that go with them."""

import pandas as pd

from geotransit.impacts.access.groups import QUANTILES
from geotransit.model.showing.precision import figure
from geotransit.studies.access.fields import BY, Measure, plain
from geotransit.studies.compare.finding import in_words

EVERY_ZONE = "zones"  # The group that stands in where nobody is counted.
_MOST_GROUPS_IN_WORDS = 3


def _average(group: str) -> str:
    special = dict.fromkeys(("population", "pop", "residents"), "the average resident") | {
        EVERY_ZONE: "the average zone"
    }
    return special.get(group.lower(), f"the average member of the group {plain(group)}")


def _three_digits(value: float) -> float:
    return float(f"{value:.3g}")


def leading(table: pd.DataFrame, limit: float) -> pd.DataFrame:
    """The rows for the first opportunity at the headline's limit."""
    return table[(table["opportunity"] == table["opportunity"].iloc[0]) & (table["minutes"] == limit)]


def with_measures(rows: pd.DataFrame) -> pd.DataFrame:
    """For reading: with one column of words in place of three, and amounts to three digits."""
    amounts = rows.columns.intersection(["mean", *QUANTILES, "before", "after"])
    rows = rows.assign(**rows[amounts].map(_three_digits))
    parts = ["opportunity", "mode", "minutes"]
    named = rows.assign(measure=[Measure(*row).label for row in rows[parts].itertuples(index=False)])
    first = [name for name in ("design", "measure", "group") if name in named]
    return named[[*first, *named.columns.drop([*first, *parts])]].reset_index(drop=True)


def state_of_access(groups: pd.DataFrame, total: float, *, decays: bool) -> str:
    """`groups` has the leading rows."""
    first = groups.iloc[0]
    own = groups[groups["group"] == first["group"]].set_index("mode")
    of_all = [f" of the {figure(total)} {plain(first['opportunity'])}", *[""] * len(own)]
    shares = [
        f"{figure(100 * mean / total, '%')}%{what} {BY[mode]}"
        for mode, mean, what in zip(own.index, own["mean"], of_all, strict=False)
    ]
    within = f"With half weight at {first['minutes']:g} minutes" if decays else f"Within {first['minutes']:g} minutes"
    text = f"{within}, {_average(first['group'])} can reach {in_words(shares)}."
    mode = "transit" if "transit" in own.index else own.index[0]
    low, high = (figure(_three_digits(own[name][mode])) for name in ("lowest_tenth", "highest_tenth"))
    if low != high:
        text += f" {BY[mode].capitalize()}, the best-placed tenth reach {high} or more, "
        text += f"and the worst-placed at most {low}."
    return text


def most_affected(gains: pd.DataFrame, limit: float) -> Measure:
    """The measure to lead with: of the mode in which most people gain or lose, at the headline's limit if any do."""
    rows = gains[gains["group"] == gains["group"].iloc[0]]
    rows = rows.assign(affected=rows["gain_percent"] + rows["lose_percent"])
    main = leading(rows, limit)
    rows = main if len(main) and (main["affected"].any() or not rows["affected"].any()) else rows
    return Measure(*rows.loc[rows["affected"].idxmax(), ["opportunity", "mode", "minutes"]])


def change_in_access(gains: pd.DataFrame, measure: Measure, noticeable_percent: float) -> str:
    """What one design or scenario does to each group."""
    if not (gains["gain_percent"].any() or gains["lose_percent"].any()):
        return f"Nobody's access changes{f' by more than {noticeable_percent:g}%' * bool(noticeable_percent)}."
    rows = gains[(gains[list(measure._fields)] == pd.Series(measure._asdict())).all(axis=1)]
    (_, first), *others = rows.head(_MOST_GROUPS_IN_WORDS).iterrows()
    text = f"{measure.label} {_moves(first)} for {_average(first['group'])}: {_shares(first)}."
    return text + "".join(f" For {plain(row['group'])} they {_moves(row)}: {_shares(row)}." for _, row in others)


def _moves(row: pd.Series) -> str:
    if not row["before"]:
        return f"rise from none to {figure(row['after'])}" if row["after"] else "stay at none"
    if abs(row["change_percent"]) < 0.05:
        return "stay about the same"
    return f"{'rise' if row['change'] > 0 else 'fall'} by {figure(abs(row['change_percent']), '%')}%"


def _shares(row: pd.Series) -> str:
    gain, lose = (f"{figure(row[name], '%')}%" if row[name] else "none" for name in ("gain_percent", "lose_percent"))
    return f"{gain} gain and {lose} lose"
