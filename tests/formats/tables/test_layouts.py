"""What surrounds a table in its file, and the rule for choosing its columns."""

import bz2
import gzip
import lzma
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from geotransit.formats import files
from geotransit.formats.tables.columns import choose_column
from geotransit.formats.tables.reader import TableOptions, is_table, parse_table, read_table
from geotransit.model import limits
from geotransit.model.errors import InputError
from tests.formats.town import said, written

TEXT = "zone,name,people\n1,Old Town,12500\n2,Harbour,980\n"
ROWS = [["1", "Old Town", "12500"], ["2", "Harbour", "980"]]


def parsed(text, **options):
    return parse_table(text.encode(), "t.csv", TableOptions(**options))


def rows_of(table):
    return table.cells.to_numpy().tolist()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for place, value in cells.items():
            sheet[place] = value
    book.save(path)
    return path


@pytest.mark.parametrize("ending", ["\x1a", "\x1a\r\n", "\x1a,,\n", "\x1azone,name,people\n"])
def test_a_dos_end_of_file_mark(ending):
    assert rows_of(parsed(TEXT + ending)) == ROWS


@pytest.mark.parametrize(
    ("ending", "pack"), [("gz", gzip.compress), ("bz2", bz2.compress), ("xz", lzma.compress), ("GZ", bytes)]
)
def test_compressed_tables(tmp_path, ending, pack):
    path = tmp_path / f"t.csv.{ending}"
    path.write_bytes(pack(TEXT.encode()))
    assert is_table(path)
    assert rows_of(read_table(path)) == ROWS
    if pack is not bytes:
        path.write_bytes(pack(TEXT.encode())[:-12])
        with pytest.raises(InputError, match="cannot be unpacked"):
            read_table(path)


def test_a_zip_of_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        for name in ("data/t.csv", "README.txt", "__MACOSX/._t.csv"):
            archive.writestr(name, TEXT)
    assert rows_of(read_table(tmp_path / "t.zip")) == ROWS
    with zipfile.ZipFile(tmp_path / "t.zip", "a") as archive:
        archive.writestr("other.csv", TEXT)
    with pytest.raises(InputError, match=r"holds 2 files: data/t\.csv, other\.csv"):
        read_table(tmp_path / "t.zip")


def test_parquet_with_and_without_its_extra(tmp_path, monkeypatch):
    pd.DataFrame({"zone": ["007", "8"], "jobs": [1.234, None]}).set_index("zone").to_parquet(tmp_path / "t.parquet")
    assert rows_of(read_table(tmp_path / "t.parquet")) == [["007", "1.234"], ["8", ""]]
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"pip install '\.\[parquet\]'"):
        read_table(tmp_path / "t.parquet")


@pytest.mark.parametrize(
    "note",
    [
        "\nSource: 2023 travel survey\n",
        "Source: travel survey, 2023, table 4, page 7\n",
        "* provisional figures,,\n",
        "\nNotes\nRounded\n",
        "\nCrown copyright\n",
        "Figures were rounded to protect privacy, and may not add up\n",
    ],
)
def test_footnotes_are_left_out_and_named(journal, note):
    assert rows_of(parsed(TEXT + note)) == ROWS
    assert "notes below the table" in said(journal)


@pytest.mark.parametrize("last", ["3,,", "Old Town,,", "\nA3,,", "Source,Spring,5", "Stow on the Wold,Stow,7"])
def test_a_last_row_of_data_is_no_footnote(last):
    assert len(parsed(f"{TEXT}{last}\n").cells) == 3


@pytest.mark.parametrize("rows_before", [0, 1, 200])
@pytest.mark.parametrize("padding", ["", ","])
def test_a_row_longer_than_its_header(rows_before, padding):
    lines = ["zone,people,jobs" + padding, *["1,2,3" + padding] * rows_before, "4,12,500,300", "5,6"]
    with pytest.raises(InputError, match=f"rows {rows_before + 2} have more cells than the header"):
        parsed("\n".join(lines))


def test_a_header_is_no_title_when_every_row_is_too_long():
    with pytest.raises(InputError, match="rows 2, 3 have more cells than the header in row 1"):
        parsed("zone,people\n1,12,500\n2,8,200\n")


def test_a_late_trailing_delimiter_is_harmless():
    assert len(parsed("a,b\n" + "1,2\n" * 200 + "3,4,\n").cells) == 201


def test_ditto_marks_swallow_no_row(journal):
    with pytest.raises(InputError, match=r"row 3: a quoted cell .* ditto mark"):
        parsed('id,name,km\n1,High Street,1\n2,",2\n3,",3\n')
    assert parsed('id,name,km\n1,"High\nStreet",1\n').text("name").item() == "High\nStreet"
    assert not journal.warnings
    parsed('id,name,km\n1,"High Street,1\n2,Mill Road",2\n')
    assert "rows were lost" in said(journal)


def test_points_between_tabs_that_may_be_thousands(journal):
    text = "zone\ttrips\n1\t1.250\n2\t980\n"
    assert list(parsed(text, decimal=",").numbers("trips")) == [1250, 980]
    assert not journal.warnings
    assert list(parsed(text).numbers("trips")) == [1.25, 980]
    assert "row 2: '1.250' could be a fraction or thousands" in said(journal)


@pytest.mark.parametrize("mark", ".,")
def test_degrees_are_never_thousands(mark):
    assert list(parsed(f"stop_id;stop_lon\n1;6{mark}651\n").numbers("stop_lon")) == [6.651]


def test_a_sheet_of_notes_is_passed_over_and_errors_name_the_sheet(tmp_path, journal):
    data = {"B2": "zone", "C2": "jobs", "B3": 1, "C3": "many", "E3": "ask the county"}
    table = read_table(workbook(tmp_path / "t.xlsx", Notes={"A1": "Survey", "A2": "2023"}, Data=data))
    assert "'Data' was read" in said(journal)
    assert "remarks to the right of the table, in rows 3" in said(journal)
    with pytest.raises(InputError, match=r"sheet 'Data'; `sheet` picks another\): rows 3 hold"):
        table.numbers("jobs")


def test_stray_cells_far_from_a_sheets_table(tmp_path):
    cells = {"A1": "zone", "B1": "jobs", "A2": 1, "B2": 5}
    assert rows_of(read_table(workbook(tmp_path / "t.xlsx", S=cells | {"A1048576": " "}))) == [["1", "5"]]
    with pytest.raises(InputError, match="out to XFD1048576"):
        read_table(workbook(tmp_path / "t.xlsx", S=cells | {"XFD1048576": "x"}))


def test_too_many_rows_or_bytes_are_refused_before_parsing(tmp_path, monkeypatch):
    path = written(tmp_path / "t.csv", TEXT)
    assert len(read_table(path, most_rows=2).cells) == 2
    with pytest.raises(InputError, match=r"2 rows in t\.csv are more than the limit of 1"):
        read_table(path, most_rows=1)
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(b"0" * 20_000))
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="more than the limit of 10,000"):
        read_table(tmp_path / "t.csv.gz")
    monkeypatch.undo()
    monkeypatch.setattr(limits, "free_memory", lambda: 1e7)
    with path.open("r+b") as file:
        file.truncate(10**8)
    with pytest.raises(InputError, match=r"t\.csv would not fit in memory"):
        read_table(path)


def test_two_columns_that_fit_and_disagree_are_named(journal):
    table = parsed("ID,TAZ,zone,Code\n1,101,,1.0\n2,102,,2.000\n")
    assert table.column("zone", "id", "code") == "ID"  # One is blank, and the other agrees.
    assert table.column("taz", "id") == "TAZ"  # A plain `id` does not rival the name that was asked for.
    assert not journal.warnings
    assert table.column("zone", "id", "taz", key="id") == "ID"
    assert "'ID' and 'TAZ' could hold the same thing, but differ; 'ID' was taken. Set `id`" in said(journal)
    with pytest.raises(InputError, match="'ID' and 'TAZ'"):
        choose_column(table.cells, "t.csv", "zone", "id", "taz", ask=True)


def test_ids_that_a_spreadsheet_or_a_keyboard_changed(journal):
    assert list(parsed("zone,jobs\n\uff11\uff12,5\n6.07501E+13,7\n").labels("zone")) == ["12", "6.07501E+13"]
    assert "1 ids, such as '6.07501E+13', were rounded" in said(journal)


def test_a_column_taken_by_position_is_named(journal):
    assert parsed("district,jobs\n1,5\n").column_or_first("zone") == "district"
    assert "the first, 'district', was taken" in said(journal)


@pytest.mark.parametrize("units", [",,persons", "-,-,[1000]", "(id),(text),(count)"])
def test_a_row_of_units_is_left_out(journal, units):
    assert rows_of(parsed(TEXT.replace("people\n", f"people\n{units}\n"))) == ROWS
    assert "row 2 holds units" in said(journal)


def test_a_zone_that_is_named_like_a_unit_stays():
    assert rows_of(parsed("zone,people\nM,-\n2,5\n")) == [["M", "-"], ["2", "5"]]
