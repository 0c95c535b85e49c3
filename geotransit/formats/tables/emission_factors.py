"""Tables of emission factors."""

from pathlib import Path

import pandas as pd

from geotransit.formats.tables.reader import TableOptions, read_table
from geotransit.model.journal import credit

_BUILT_IN = Path(__file__).with_name("emission_curves.csv")


def read_emission_factors(path: str | Path | None = None, options: TableOptions | None = None) -> pd.DataFrame:
    """Read a table of emission factors.

    Parameters
    ----------
    path
        Your own table; by default the COPERT curves of the EMEP/EEA guidebook.
    options
        How to read it, where that is not evident.

    Returns
    -------
    pandas.DataFrame
        One row per vehicle and pollutant. `grams_per_km` is a number, or a formula in the speed `v` and the columns
        `a` to `f`.
    """
    if path is None:
        credit("Emission curves: EMEP/EEA guidebook")
    table = read_table(path or _BUILT_IN, options)
    factors = pd.DataFrame({name: table.labels(name) for name in ("vehicle", "pollutant")})
    table.refuse(factors.duplicated().to_numpy(), "repeat a vehicle and pollutant", "Keep one of each.")
    factors["grams_per_km"] = table.text("grams_per_km").str.replace(",", ".").to_numpy()
    for name, default in (dict.fromkeys("abcdef", 0.0) | {"min_kmh": 5.0, "max_kmh": 130.0}).items():
        factors[name] = table.numbers(name, blank=default, negative=True) if table.find(name) else default
    return factors
