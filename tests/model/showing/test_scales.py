"""Class limits, and colours that every reader can tell apart."""

from itertools import combinations, pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geotransit.model.presentation import Style
from geotransit.model.result import Layer
from geotransit.model.showing.scales import PALETTES, classify

# Full protanopia, deuteranopia and tritanopia on linear RGB, after Machado, Oliveira and Fernandes (2009).
SIGHT = {
    "usual": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def classes(values, by_design=None, **style):
    layer = Layer(gpd.GeoDataFrame({"value": values}), "", "value", by_design=by_design or {})
    return classify(layer, Style("", "value", **style))


def lab(colour, sight):
    channels = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.clip(
        np.array(sight) @ np.where(channels > 0.04045, ((channels + 0.055) / 1.055) ** 2.4, channels / 12.92), 0, 1
    )
    xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]) @ linear
    ratio = xyz / [0.9505, 1, 1.089]
    x, y, z = np.where(ratio > 0.008856, np.cbrt(ratio), 7.787 * ratio + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("sight", SIGHT)
def test_colours_stay_apart_with_colour_blindness(sight):
    seen = {name: [lab(colour, SIGHT[sight]) for colour in palette] for name, palette in PALETTES.items()}
    for name in ("amount", "concern"):
        assert all(lighter[0] - darker[0] > 5 for lighter, darker in pairwise(seen[name])), name
    for colours in (seen["change"], seen["category"][:7]):
        assert min(np.linalg.norm(one - other) for one, other in combinations(colours, 2)) > 10


def test_limits_are_round_and_span_the_values():
    skewed = np.random.default_rng(1).lognormal(4, 1.5, 20_000).clip(max=5000)
    assert classes(skewed).breaks == (100, 200, 500, 1000, 2000)
    assert classes(np.linspace(900, 5000, 50)).breaks == (1000, 2000, 3000, 4000)
    assert classes([1, 2, 2, 3]).breaks == (2, 3)
    assert classes([7.0, 7.0]).breaks == classes([np.nan, np.inf]).breaks == ()


@pytest.mark.parametrize("seed", range(40))
def test_any_values_get_rising_limits_and_distinct_colours(seed):
    random = np.random.default_rng(seed)
    values = random.lognormal(0, random.uniform(0.01, 3), random.integers(2, 300)) * 10.0 ** random.integers(-8, 9)
    values -= random.choice([0, values.mean()])
    for scale in ("amount", "change"):
        found = classes(values, scale=scale)
        assert len(set(found.colours)) == len(found.breaks) + 1 > 1
        assert all(low < high for low, high in pairwise(found.breaks))
    assert len(set(np.searchsorted(classes(values).breaks, values, "right"))) > 1


def test_limits_cover_every_design():
    assert classes([1.0, 2.0], {"value": pd.DataFrame({"a": [1.0, 2.0], "b": [60.0, 95.0]})}).breaks[-1] >= 50


def test_a_change_is_neutral_only_around_zero():
    falls, neutral, *rises = classes([0.0], scale="change", breaks=(-1, 1, 5, 9)).colours
    assert (falls, neutral, *rises) == PALETTES["change"][2:]
    assert neutral not in classes([0.0], scale="change", breaks=(-1, 0, 1)).colours


def test_a_category_keeps_its_colour_where_others_are_absent():
    found = classes(["c", "z", None], scale="category", categories=("a", "b", "c"))
    assert (found.categories, found.colours) == (("c", "z"), PALETTES["category"][2:4])
    assert classes(["b"], scale="category", categories=("a", "b"), colours=("#111111", "#222222")).colours == (
        "#222222",
    )
