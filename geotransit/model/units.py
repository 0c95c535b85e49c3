"""Units that users may declare. Inside, everything is km, minutes and vehicles per hour."""

from typing import Literal

LengthUnit = Literal["km", "m", "mi", "ft"]
SpeedUnit = Literal["km/h", "mph", "m/s"]
TimeUnit = Literal["min", "s", "h"]

KM_PER: dict[str, float] = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
KMH_PER: dict[str, float] = {"km/h": 1.0, "mph": KM_PER["mi"], "m/s": 3.6}
MINUTES_PER: dict[str, float] = {"min": 1.0, "s": 1 / 60, "h": 60.0}
