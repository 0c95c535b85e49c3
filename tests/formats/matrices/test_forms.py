"""Matrices as spreadsheets, censuses and modelling programs write them."""

import numpy as np
import openmatrix
import pandas as pd
import pytest

from geotransit.formats.matrices.reader import MatrixOptions, read_matrix
from geotransit.model.errors import InputError
from tests.formats.town import said, written

ZONES = pd.Index(["1", "2", "3"])
TRIPS = [[0, 100, 5], [40, 0, 0], [0, 7, 0]]
FORMS = {
    "blanks": "zone,1,2,3\n1,,100,5\n2,40,,\n3,,7,\n",
    "dashes": "zone,1,2,3\n1,-,100,5\n2,40,–,0\n3,0,7,-\n",
    "pivot": "Sum of trips,Column Labels,,,,\nRow Labels,1,2,3,(blank),Grand Total\n1,,100,5,,105\n2,40,,,,40\n"
    "3,,7,,,7\n(blank),,,,,\nGrand Total,40,107,5,,152\n",
    "margins": "origin,1,2,3,All\n1,0,100,5,105\n2,40,0,0,40\n3,0,7,0,7\nAll,40,107,5,152\n",
    "names after ids": "zone,name,1,2,3\n1,Old,0,100,5\n2,Port,40,0,0\n3,N,0,7,0\n",
    "names before ids": "name,zone,1,2,3\nOld,1,0,100,5\nPort,2,40,0,0\nN,3,0,7,0\n",
    "names both ways": ",,1,2,3\n,,Old,Port,N\n1,Old,0,100,5\n2,Port,40,0,0\n3,N,0,7,0\n",
    "footnote": "zone,1,2,3\n1,0,100,5\n2,40,0,0\n3,0,7,0\n\nSource: 2023 travel survey\n",
    "work before home": "w_geocode,h_geocode,S000\n2,1,100\n3,1,5\n1,2,40\n2,3,7\n",
    "words in the titles": "Ziel,Quelle,Fahrten\n2,1,100\n3,1,5\n1,2,40\n2,3,7\n",
    "one known title": "dest,start zone,n\n2,1,100\n3,1,5\n1,2,40\n2,3,7\n",
    "value first": "trips,a,b\n100,1,2\n5,1,3\n40,2,1\n7,3,2\n",
    "Visum O": "$O;D3\n* From To\n7.00 8.00\n* Factor\n1.00\n*\n1 2 100.000\n1 3 5\n2 1 40.000\n3 2 7\n"
    '* Names\n$NAMES\n1 "Old"\n',
    "Visum O, with mode and factor": "$OMR;D2\n* Mode\n4\n* From To\n7.30 8.30\n0.5\n1 2 200\n1 3 10\n2 1 80\n3 2 14\n",
    "Visum V": "$V;D3\n* From To\n0 0\n* Factor\n1\n* Zones\n3\n 1 2\n 3\n* Obj 1\n0 100\n5\n* Obj 2\n40 0 0\n0 7 0\n",
    "Visum E": "$EN\n1 2 100 3 5\n2 1 40\n3 2 7\n",
    "Emme": "c Project: town\nt matrices\nd mf1\na matrix=mf01 am 0 'Morning'\n 1 2:100 3: 5.0\n 2 1:40\n 3 2:.7e1\n",
}


def read(tmp_path, text, kind="trips", zone_ids=ZONES, **options):
    path = written(tmp_path / ("m.mtx" if text.startswith("$") else "m.txt"), text)
    return read_matrix(path, MatrixOptions(**options), kind=kind, zone_ids=zone_ids).to_numpy().tolist()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trips(tmp_path, journal, form):
    assert read(tmp_path, FORMS[form]) == read(tmp_path, FORMS[form], zone_ids=None) == TRIPS


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (FORMS["blanks"], "5 cells are blank or hold a dash"),
        (FORMS["names after ids"], "the columns name hold words"),
        ("zone,1,2,3\n1,0,4,5\n2,,0,6\n3,,,0\n", "only one half of the table"),
        ("to,1,2,3\n1,0,4,5\n2,1,0,6\n3,1,1,0\n", "its corner says 'to'"),
        ("i,j,n\n1,2,5\n", "'i' was taken as the origin, and 'j' as the destination"),
        ("o,d,flow,total\n1,2,5,9\n", "'flow' was taken. Set `value`"),
        ("o,d,distance_km\n1,2,5\n", "'distance_km' was taken as the trips"),
        ("$O\n0.00 24.00\n1\n1 2 5\n", "holds the trips from 0.00 to 24.00"),
    ],
)
def test_what_was_guessed_is_said(tmp_path, journal, text, warning):
    read(tmp_path, text)
    assert warning in said(journal)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1,0\n1,2,100\n2,1,40\n", "seems to have no header"),
        ("w_geocode,h_geocode,S000,SA01\n2,1,9,4\n", "set `value` .* S000, SA01. Its `origin` is 'h_geocode'"),
        ("code1,code2,all,bicycle\n2,1,9,4\n1,2,3,1\n", "set `origin`, `destination` and `value`"),
        ("o,d,trips\n1,2,1,250\n2,1,40\n", "rows 2 have more cells"),
        ("zone,1,2,3\n1,100,5\n2,40,0,0\n3,0,7,0\n", "rows 2 end before the header"),
        ("zone,1,2,3\n1,,#N/A,5\n2,40,0,0\n3,0,7,0\n", "rows 2 hold a value that is missing"),
        ("$VN\n3\n1 2 3\n0 1 2\n", "9 values, but this has 3 and 3"),
        ("$O\n1 2 100\n2 1 40\n", "its period and its factor"),
        ("$ON\n1 2 100\n2 1\n", "line 3"),
        ("$ON\n1 9 100\n", "rows 2 name the unknown zones 9"),
        ("$BI\0\0\0", "binary"),
        ("t matrices\na matrix=mf1 a 0\n1 all: 5\n", "line 3"),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, journal, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_one_end_that_the_user_names_is_honoured(tmp_path, journal):
    assert read(tmp_path, "a,b,n\n2,1,100\n", origin="b")[0][1] == 100


def test_emme_files_with_several_matrices_and_a_default(tmp_path, journal):
    text = "t matrices\na matrix=mf1 am 0\n 1 2:5\na matrix=mo2 jobs 0\n 1 all:9\n"
    text += "a matrix=mf3 name=time default=60\n 1 2:7\n"
    with pytest.raises(InputError, match="set `value` to one of: mf1, mf3"):
        read(tmp_path, text)
    assert np.sum(read(tmp_path, text, value="mf1")) == 5
    assert read(tmp_path, text, "cost", value="time")[0] == [60, 7, 60]


def omx(path, values, **attributes):
    with openmatrix.open_file(str(path), "w") as file:
        file.create_matrix("m", obj=values, attrs=attributes)
        file.create_mapping("zone", [1, 2])
    return path


def test_no_path_matches_its_single_precision_value(tmp_path, journal):
    path = omx(tmp_path / "m.omx", np.array([[1, 1e20], [2, 1]], np.float32))
    assert read_matrix(path, MatrixOptions(no_path=1e20), kind="cost").to_numpy().tolist() == [[1, np.inf], [2, 1]]
    assert not journal.warnings
    read_matrix(path, kind="cost")
    assert "1 costs are 1e+20. If that means no path" in said(journal)


@pytest.mark.parametrize(("marker", "kind"), [(9999, np.int32), (-1, float), (1e20, np.float32), (0, float)])
def test_cells_that_omx_marks_as_missing(tmp_path, journal, marker, kind):
    path = omx(tmp_path / "m.omx", np.array([[0, marker], [2, 0]], kind), NA=marker)
    assert read_matrix(path, kind="cost").to_numpy().tolist() == [[0, np.inf], [2, 0]]
    if marker:
        with pytest.raises(InputError, match="from 1 to 2 are negative, missing"):
            read_matrix(path)
    else:
        assert read_matrix(path).to_numpy().sum() == 2
