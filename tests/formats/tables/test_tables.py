"""Tables and matrices as people save them."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from geotransit.demand.gravity.model import GravitySettings, gravity
from geotransit.formats import files
from geotransit.formats.matrices import reader as matrix
from geotransit.formats.matrices.omx import write_omx
from geotransit.formats.matrices.reader import MatrixOptions, read_matrix
from geotransit.formats.tables.reader import TableOptions, read_table
from geotransit.model.errors import InputError
from tests.formats.town import said, written

TRIPS = [[0, 1200.5, 30], [4, 0, 0.25], [7, 8, 0]]
SQUARE = "zone,1,2,3\n1,0,1200.5,30\n2,4,0,0.25\n3,7,8,0\n"
LONG = "origin,destination,trips\n1,2,1200.5\n1,3,30\n2,1,4\n2,3,0.25\n3,1,7\n3,2,8\n"
ZONES = pd.Index(["1", "2", "3"])
FORMS = {
    "plain": lambda text: text,
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "declared delimiter": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "Morning peak\n\n" + text,
    "padded title": lambda text: "Morning peak,,\n,,\n" + text,
    "title with commas": lambda text: "Trips by car, morning peak, 2024\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n") + ",,\n",
    "capitals and spaces": lambda text: text.upper().replace(",", " , "),
    "thousands commas": lambda text: text.replace("1200.5", '"1,200.5"'),
    "thousands points": lambda text: text.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands spaces": lambda text: text.replace("1200", "1\u00a0200"),
    "ids as decimals": lambda text: text.replace("\n1,", "\n1.0,"),
    "ids with zeros": lambda text: text.replace("\n2,", "\n002,"),
    "full-width digits": lambda text: text.replace("1200", "\uff11\uff12\uff10\uff10"),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
}


def trips_in(path, zone_ids=ZONES, **options):
    return read_matrix(path, MatrixOptions(**options), zone_ids=zone_ids).to_numpy().tolist()


@pytest.mark.parametrize("text", [SQUARE, LONG], ids=["square", "long"])
@pytest.mark.parametrize("form", FORMS)
def test_ordinary_files_read_as_the_clean_one(tmp_path, journal, text, form):
    path = written(tmp_path / "trips.csv", FORMS[form](text))
    assert trips_in(path) == TRIPS
    assert trips_in(path, None) == TRIPS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, journal, encoding):
    table = read_table(written(tmp_path / "t.csv", "name,people\nSão João,5\nMünster,7\n", encoding))
    assert list(table.text("name")) == ["São João", "Münster"]
    assert ("was read as cp1252" in said(journal)) == (encoding == "cp1252")


def test_other_code_pages_are_found_or_can_be_named(tmp_path, journal):
    names = ["Центральный район", "Северная улица", "Железнодорожный вокзал", "Площадь Победы"]
    path = written(tmp_path / "t.csv", "name,n\n" + "".join(f"{name},1\n" for name in names), "cp1251")
    assert list(read_table(path).text("name")) == names
    path = written(tmp_path / "t.csv", "name,n\nŁódź,1\n", "cp1250")
    assert list(read_table(path, TableOptions(encoding="cp1250")).text("name")) == ["Łódź"]


def test_one_stray_byte_and_accents_stored_apart_spoil_no_names(tmp_path, journal):
    (tmp_path / "t.csv").write_bytes("name,n\nSa\u0303o Joa\u0303o,1\n".encode() + "Münster,2\n".encode("cp1252"))
    assert list(read_table(tmp_path / "t.csv").labels("name")) == ["São João", "Münster"]
    assert "UTF-8 but for 1 letters" in said(journal)


def test_workbook_with_title_totals_and_a_second_sheet(tmp_path, journal):
    book = openpyxl.Workbook()
    rows = [[zone, *row, sum(row)] for zone, row in zip((1, 2, 3), TRIPS, strict=True)]
    for row in [["Trips"], [], [None, 1, 2, 3, "Total"], *rows, ["Total", 11, 1208.5, 30.25, 1249.75]]:
        book.active.append(row)
    for row in [["from", "to", "trips"], [1, 2, 1.234]]:
        (book["Later"] if "Later" in book else book.create_sheet("Later")).append(row)
    book.save(tmp_path / "trips.xlsx")
    assert trips_in(tmp_path / "trips.xlsx") == TRIPS
    assert all(words in said(journal) for words in ("2 sheets", "rows 7 hold totals", "'Total' holds totals"))
    assert trips_in(tmp_path / "trips.xlsx", sheet="Later")[0][1] == 1.234


def test_zones_in_another_order_with_gaps_and_zeros(tmp_path):
    path = written(tmp_path / "t.csv", ",A9,7,120\n120,1,2,3\nA9,4,5,6\n7,7,8,9\n")
    assert trips_in(path, pd.Index(["007", "120", "A9"])) == [[8, 9, 7], [2, 3, 1], [5, 6, 4]]


def test_ids_that_differ_only_in_zeros_stay_apart(tmp_path):
    path = written(tmp_path / "t.csv", "o,d,trips\n01,1,5\n1,01,6\n")
    assert trips_in(path, pd.Index(["1", "01"])) == [[0, 6], [5, 0]]


def test_repeated_pairs_are_summed_and_counted(tmp_path, journal):
    assert trips_in(written(tmp_path / "t.csv", LONG + "3,2,2\nTotal,,1251.75\n"))[2][1] == 10
    assert "1 pairs of zones occur more than once" in said(journal)


def test_every_bad_row_is_named_at_once(tmp_path):
    path = written(tmp_path / "t.csv", "Title\n" + LONG + "1,1,-5\n2,2,\n3,3,inf\n1,9,4\n1,2,many\n")
    with pytest.raises(InputError) as raised:
        trips_in(path)
    for row, fault in {9: "negative", 10: "missing", 11: "infinite", 12: "unknown zones 9", 13: "not a number"}.items():
        assert any(f"t.csv: rows {row} " in line and fault in line for line in str(raised.value).splitlines())


def test_a_number_that_reads_two_ways_needs_the_decimal_mark(tmp_path):
    path = written(tmp_path / "t.csv", "origin;destination;trips\n1;2;1.200\n")
    with pytest.raises(InputError, match=r"row 2: '1\.200' could be a fraction or thousands"):
        trips_in(path)
    assert [trips_in(path, decimal=mark)[0][1] for mark in ".,"] == [1.2, 1200]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("origin,destination,trips\n", "holds no matrix"),
        ("1,2,50\n1,3,60\n2,1,70\n", "no header"),
        ("A,B,50\nA,C,60\nB,A,70\n", "no header"),
        ("origin,destination,car,bus\n1,2,3,4\n", "set `value`"),
        ('origin,destination,trips\n1,"2,3\n', "stray quote"),
        ("zone,1,,3,4\n1,0,5,6,7\n2,1,0,2,3\n3,4,5,0,6\n", "column 3 has values but no zone"),
        ("origin,trips,trips\n1,2,3\n", "header repeats"),
        ("zone,1,2,9\n1,0,1,1\n2,1,0,1\n", "header names the unknown zones 9"),
    ],
)
def test_unusable_tables_say_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        trips_in(written(tmp_path / "t.csv", text))


def test_a_square_table_cut_short_is_reported(tmp_path, journal):
    trips_in(written(tmp_path / "t.csv", SQUARE.removesuffix("3,7,8,0\n")))
    assert "zones 3 have a row or a column, but not both" in said(journal)


def test_unequal_totals_are_balanced_by_a_stated_rule(journal):
    cost = pd.DataFrame(1.0, ZONES, ZONES)
    trips = gravity(
        pd.Series([10.0, 20, 30], ZONES), pd.Series([1.0, 1, 2], ZONES), cost, GravitySettings(beta=0.1)
    ).trips
    assert list(trips.sum()) == pytest.approx([15, 15, 30])
    assert "scaled" in said(journal)


@pytest.mark.parametrize("seed", range(8))
def test_any_matrix_reads_back_from_any_layout(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ids = pd.Index(rng.choice(5000, rng.integers(2, 9), replace=False).astype(str))
    expected = pd.DataFrame(rng.uniform(0, 3000, (len(ids), len(ids))).round(2), ids, ids)
    shuffled = expected.loc[rng.permutation(ids), rng.permutation(ids)]
    marks = [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}][seed % 3]
    shuffled.to_csv(tmp_path / "square.csv", **marks)
    shuffled.stack().rename_axis(["From", "To"]).rename("Flow").to_csv(tmp_path / "long.csv", **marks)
    assert (
        trips_in(tmp_path / "square.csv", ids) == trips_in(tmp_path / "long.csv", ids) == expected.to_numpy().tolist()
    )


def test_visum_matrix_agrees_with_hdf5(shared, journal):
    h5py, path = pytest.importorskip("h5py"), shared / "data/omx/visum.omx"
    with h5py.File(path) as file:
        stored, zones = file["data/IVT"][:], file["lookup/NO"][:]
    with pytest.raises(InputError, match="set `value` to one of: FARE, IVT"):
        read_matrix(path)
    read_matrix(path, MatrixOptions(value="IVT"), kind="cost")
    assert "If that means no path, set `no_path`" in said(journal)
    costs = read_matrix(path, MatrixOptions(value="IVT", no_path=999999), kind="cost")
    assert list(costs.index) == [str(zone) for zone in zones]
    np.testing.assert_array_equal(costs, np.where(stored == 999999, np.inf, stored))


@pytest.mark.parametrize("ids", [["3", "1", "20"], ["007", "Süd", "東"]])
def test_omx_reads_back(tmp_path, ids):
    write_omx({"heavy goods": pd.DataFrame(TRIPS, ids, ids)}, tmp_path / "m.omx")
    back = read_matrix(tmp_path / "m.omx")
    assert (list(back.index), back.to_numpy().tolist()) == (ids, TRIPS)


@pytest.mark.parametrize("name", ["m.omx", "m.xlsx", "m.tntp"])
def test_damaged_files_are_refused_by_name(tmp_path, name):
    with pytest.raises(InputError, match=name):
        read_matrix(written(tmp_path / name, "not what it seems"))


def test_a_misspelt_file_gets_a_suggestion(tmp_path):
    written(tmp_path / "trips.csv", LONG)
    with pytest.raises(InputError, match=r"Did you mean 'trips\.csv'"):
        read_matrix(tmp_path / "trip.csv")


def test_limits_are_refused_before_memory_is_taken(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit of 20,000"):
        read_matrix(written(tmp_path / "t.tntp", "<NUMBER OF ZONES> 3000000\nOrigin 1\n2 : 5;\n"))
    monkeypatch.setattr(matrix, "MAX_ZONES", 2)
    with pytest.raises(InputError, match=r"3 zones in t\.csv are more than the limit"):
        read_matrix(written(tmp_path / "t.csv", LONG))
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(InputError, match="20,000 unpacked bytes"):
        read_table(tmp_path / "big.xlsx")
