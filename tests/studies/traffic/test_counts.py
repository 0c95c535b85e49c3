"""Traffic counts."""

import numpy as np
import pandas as pd
import pytest

import geotransit
from geotransit.formats.layers.counts import CountOptions, read_counts
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal
from geotransit.model.roads.counts import geh
from tests.formats import town
from tests.formats.town import layer, line, point, said, saved, written


@pytest.fixture(scope="module")
def links(tmp_path_factory):
    """The town, and south of it a dual carriageway: 8 runs east and 9 west."""
    folder = tmp_path_factory.mktemp("counts")
    lines = [line((0, -500), (2000, -500)), line((2000, -480), (0, -480))]
    dual = layer(lines, id=[8, 9], from_node=[7, 9], to_node=[8, 10], direction=1, speed_kmh=60.0, capacity=1800.0)
    with keep_journal():
        return town.read(saved(pd.concat([town.streets(), dual]), folder / "roads.gpkg")).links


def measured(tmp_path, links, shape, **columns):
    path = saved(layer([shape], count=[5], **columns).to_crs(4326), tmp_path / "counts.geojson")
    return set(read_counts(path, links)["links"].iloc[0])


@pytest.mark.parametrize(
    ("shape", "columns", "expected"),
    [
        (point(500, 8), {}, {"1", "1r"}),
        (point(500, 8), {"direction": "Westbound"}, {"1r"}),
        (point(500, 8), {"dir": "NE"}, {"1"}),
        (point(500, 8), {"bearing": 265}, {"1r"}),
        (point(1010, 4), {"direction": "N"}, {"6"}),
        (point(500, -498), {}, {"8"}),
        (point(500, -498), {"direction": "W"}, {"9"}),
        (point(500, -498), {"direction": "two-way"}, {"8", "9"}),
        (line((1005, -10), (1005, 16)), {}, {"6", "6r"}),
        (line((900, 3), (100, 3)), {"direction": 1}, {"1r"}),
        (line((900, 3), (100, 3)), {"direction": -1}, {"1"}),
    ],
)
def test_a_count_finds_its_links(tmp_path, links, journal, shape, columns, expected):
    assert measured(tmp_path, links, shape, **columns) == expected


def test_counts_by_link_id(tmp_path, links, journal):
    path = written(tmp_path / "c.csv", "Link ID;Volume;Direction\n1;1.200,5;\n2;30;both\n3;40;-1\n")
    counts = read_counts(path, links, CountOptions(scale=0.1))
    assert list(counts["links"]) == [["1"], ["2", "2r"], ["3r"]]
    assert list(counts["counted"]) == pytest.approx([120.05, 3, 4])


def test_counts_left_out_are_named(tmp_path, links, journal):
    frame = layer([point(500, 0), point(500, 200), point(1500, 0)], site=["a", "far", "blank"], count=[1, 2, None])
    assert list(read_counts(saved(frame, tmp_path / "c.gpkg"), links)["count_id"]) == ["a"]
    assert "within 30 m, and are left out: far" in said(journal)
    assert "blank, and are left out: blank" in said(journal)


def test_unusable_counts_are_refused(tmp_path, links, journal):
    frame = layer([point(500, 0), point(1500, 0)], count=[-1, 2], direction=[1, 5])
    with pytest.raises(InputError, match=r"(?s)features 1 have a negative.*features 1, 2 have a 'direction' of 1, 5"):
        read_counts(saved(frame, tmp_path / "c.gpkg"), links)
    with pytest.raises(InputError, match="no count lies within 30 m"):
        measured(tmp_path, links, point(500, 500))


def test_geh():
    assert list(geh([1100, 0, 50], [900, 0, 0])) == pytest.approx([40**0.5, 0, 10])


def test_a_traffic_study_reports_its_fit(tmp_path):
    frame = layer([point(500, 0), point(1500, 0), point(500, 1000)], count=[800, 400, 110], direction=["", "E", "E"])
    saved(frame, tmp_path / "counts.gpkg")
    geotransit.run(town.scenario(tmp_path, '[counts]\nsource = "counts.gpkg"'), tmp_path / "out")
    result = geotransit.read_result(tmp_path / "out")
    counts = result.layers["counts"].frame
    assert list(counts["modelled"]) == pytest.approx([800, 600, 100])
    assert list(counts["geh"]) == pytest.approx([0, 80**0.5, (200 / 210) ** 0.5], abs=1e-6)
    assert result.indicators["count_rmse"] == pytest.approx(np.sqrt((200**2 + 10**2) / 3))
    assert result.indicators["geh_under_5_percent"] == pytest.approx(200 / 3)
    assert "2 of 3 traffic counts" in result.finding
    assert any(chart.table == "counts" and chart.diagonal for chart in result.charts)
    assert any(style.colour == "geh" for view in result.views for style in view.styles)
