import pandas as pd
import pytest

from geotransit.formats.matrices.commodities import read_commodity_matrices, read_zone_totals
from geotransit.formats.matrices.reader import MatrixOptions
from geotransit.model.errors import InputError

IDS = pd.Index(["01", "02"])


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return save


def test_trapezoids_as_a_spreadsheet_saves_them(saved):
    path = saved("Survey\n\nCommodity;From;To;Trips A;Trips B;Trips C;Trips D\nore;1;2;2;3;3,5;4\noil;2;1;1;1;1;1\n")
    found = read_commodity_matrices(path, zone_ids=IDS)
    assert {name: each.to_numpy().tolist() for name, each in found.items()} == {
        "ore": [[0, 3], [0, 0]],
        "oil": [[0, 0], [1, 0]],
    }
    assert list(read_commodity_matrices(path, commodities=["oil"])) == ["oil"]


def test_a_square_table_of_zones_a_to_d_is_no_trapezoid(saved):
    path = saved("origin,A,B,C,D\nA,4,3,2,1\nB,1,1,1,1\nC,1,1,1,1\nD,1,1,1,1")
    assert read_commodity_matrices(path)[""].loc["A"].tolist() == [4, 3, 2, 1]


def test_one_file_can_hold_several_trapezoids(saved):
    path = saved("origin,destination,t_a,t_b,t_c,t_d,n_a,n_b,n_c,n_d\n1,2,2,3,3.5,4,9,9,9,9\n2,1,,,,,1,1,1,1")
    times = read_commodity_matrices(path, MatrixOptions(value="t"), kind="cost")[""]
    assert (times.loc["1", "2"], times.loc["2", "1"]) == (3, float("inf"))
    with pytest.raises(InputError, match="Set `value` to one of: t, n"):
        read_commodity_matrices(path)


@pytest.mark.parametrize(
    ("row", "kind", "message"),
    [
        ("x,2,1,190,200,20,210", "trips", "falls"),
        ("x,2,1,1,2,,4", "trips", "missing"),
        ("x,2,1,1,2,3,", "cost", "part of a trapezoid"),
        ("x,2,1,-1,2,3,4", "trips", "negative"),
        ("x,2,9,1,2,3,4", "trips", "unknown"),
        (",2,1,1,2,3,4", "trips", "no commodity"),
    ],
)
def test_bad_rows_are_named(saved, row, kind, message):
    path = saved(f"commodity,origin,destination,a,b,c,d\nx,1,2,1,2,3,4\n{row}")
    with pytest.raises(InputError, match=rf"table\.csv: rows? 3 .*{message}"):
        read_commodity_matrices(path, kind=kind, zone_ids=IDS)


def test_totals_may_mix_numbers_and_trapezoids(saved):
    path = saved("zone,productions,attractions_a,attractions_b,attractions_c,attractions_d,tolerance\n2,7,2,3,3.5,4,9")
    totals = read_zone_totals(path, IDS)[""]
    assert totals.loc["02"].tolist() == [7, 3, 9]
    assert totals.loc["01"].isna().all()


@pytest.mark.parametrize(
    ("rows", "message"), [("1,5,5\n01,6,6", "same zone twice"), ("3,5,5", "unknown zones 3"), ("1,5,", "missing")]
)
def test_bad_totals_are_named(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_zone_totals(saved(f"zone,productions,attractions\n2,1,1\n{rows}"), IDS)
