"""Whatever a parser is given, it returns a value or raises an InputError; and what was written reads back."""

import csv
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from geotransit.formats.matrices.reader import read_matrix
from geotransit.formats.tables.export import read_written_table, write_table
from geotransit.formats.tables.reader import Table, TableOptions, parse_table
from geotransit.impacts.emissions import make_curve
from geotransit.model.errors import InputError
from geotransit.model.journal import keep_journal
from geotransit.model.labels import label, positions
from geotransit.studies.scenario import parse_override

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
CELLS = [
    "1",
    "2",
    "3",
    "007",
    "",
    "-",
    "1.250",
    "1,5",
    "-4",
    "inf",
    "1e999",
    "A",
    "Total",
    "o",
    "d",
    '"',
    "Note: x",
    "٣",
]
grids = st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=5)


def strung(*pieces):
    return st.lists(st.sampled_from(pieces), max_size=14).map("".join)


def column(cells, **options):
    return Table(pd.DataFrame({"n": cells}, dtype=str), "t.csv", **options)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@seeded
@given(
    st.lists(strung(*"0123456789.,-+eE _'\u00a0−\uff11٣²x", "inf", "nan"), min_size=1, max_size=3),
    st.sampled_from(",;\t"),
)
def test_any_text_is_a_finite_number_or_refused(cells, delimiter):
    with keep_journal(), suppress(InputError):
        assert np.isfinite(column(cells, delimiter=delimiter).numbers("n", negative=True)).all()


@seeded
@given(st.integers(-(10**12), 10**12), st.sampled_from([".", ".,", ". ", ".'", ",", ",.", ",\u202f"]))
def test_numbers_read_back_in_any_national_style(cents, marks):
    text = f"{cents / 100:,.2f}".translate({ord("."): marks[0], ord(","): marks[1:]})
    assert column([text], delimiter=";").numbers("n", negative=True)[0] == cents / 100


@seeded
@given(st.binary(max_size=40) | strung(*'ab1,;\t"\n\r\x1a\0é ', "sep=", "\ufeff").map(str.encode))
def test_any_bytes_are_a_table_or_refused(data):
    with keep_journal(), suppress(InputError):
        cells = parse_table(data, "t.csv").cells
        assert cells.columns.is_unique
        assert cells.notna().all(axis=None)


@seeded
@given(
    st.lists(st.text('ab,;\t"é東1 ', max_size=6).map(str.strip), min_size=1, max_size=4),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_the_csv_module_writes_reads_back(names, delimiter, encoding):
    rows, text = [[str(number), name, "5"] for number, name in enumerate(names)], io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([["id", "name", "n"], *rows])
    assert parse_table(text.getvalue().encode(encoding), "t.csv", TableOptions()).cells.to_numpy().tolist() == rows


@seeded
@given(st.lists(st.tuples(st.text("'=+-@1.a,\"\n 東", max_size=5), st.floats(allow_nan=False)), min_size=1, max_size=4))
@example([("", 7.880787025970594e-05)])
def test_exported_text_and_numbers_read_back_exactly(folder, rows):
    write_table(pd.DataFrame(rows, columns=["name", "value"]), folder / "t.csv")
    assert list(read_written_table(folder / "t.csv", ["name"]).itertuples(index=False, name=None)) == rows


@seeded
@given(
    grids.map(lambda rows: "\n".join(map(",".join, rows)))
    | st.tuples(
        st.sampled_from(["$O\n", "$ON\n", "$VN\n", "$EMN\n", "t matrices\na matrix=mf1 x 2\n"]),
        strung("1 ", "2 ", "0 ", "\n", "\n", ":", "*", "-", "x", "² "),
    ).map("".join),
    st.sampled_from(["trips", "cost"]),
    st.booleans(),
)
def test_any_grid_is_a_matrix_or_refused(folder, text, kind, zones_known):
    (folder / "m.txt").write_text(text, encoding="utf-8")
    with keep_journal(), suppress(InputError):
        matrix = read_matrix(folder / "m.txt", kind=kind, zone_ids=pd.Index(["1", "2", "3"]) if zones_known else None)
        assert list(matrix.index) == list(matrix.columns)
        assert (matrix.to_numpy() >= 0).all()


@seeded
@given(strung(*"01.,- aé\u0301\u00a0") | st.floats() | st.integers())
def test_a_label_is_its_own_label(value):
    assert label(label(value)) == label(value)


@seeded
@given(st.lists(st.integers(0, 10**15), min_size=1, max_size=5, unique=True))
def test_ids_find_their_zones_however_a_spreadsheet_spelt_them(numbers):
    known = pd.Index([f"{number:016}" for number in numbers])
    for spell in (str, float, "{}.0".format, " {} ".format):
        assert list(positions(pd.Index([label(spell(each)) for each in numbers]), known)) == list(range(len(numbers)))


def curve(formula):
    return make_curve(
        {"pollutant": "CO", "vehicle": "car", "grams_per_km": formula, "min_kmh": 10, "max_kmh": 90}
        | dict.fromkeys("abcdef", 2.0)
    )


@seeded
@given(strung(*"va1.+-*/^() \0", "exp(", "ln(", "1e308", "x"))
@example("9" * 400)
@example("+".join("v" * 3000))
@example("-" * 9000 + "v")
def test_any_formula_is_a_curve_or_refused(formula):
    with suppress(InputError), np.errstate(all="ignore"):
        assert (curve(formula)(np.array([10.0, 90])) >= 0).all()


@seeded
@given(st.lists(st.integers(0, 99), min_size=1, max_size=5))
def test_a_polynomial_agrees_with_numpy(factors):
    formula = " + ".join(f"{factor}*v^{power}" for power, factor in enumerate(factors))
    assert curve(formula)(np.array([50.0]))[0] == pytest.approx(np.polyval(factors[::-1], 50))


@seeded
@given(strung(*"a1.=[]{}\"',\n\\"))
@example("[" * 5000)
@example("9" * 5000)
def test_any_override_has_a_value(text):
    assert parse_override(f"table.key={text}")[0] == "table.key"
