"""Matrices typed or printed without much form."""

import pytest

from geotransit import read_matrix
from geotransit.model.errors import InputError
from tests.formats.town import written


@pytest.mark.parametrize(
    "text",
    [
        "o d trips\n1 2 5\n2 1 7\n",
        "  o   d  trips \n  1   2    5.0\n  2   1    7.0 \n",
        "attraction,production,trips\n2,1,5\n1,2,7\n",
        ",1,2,Subtotal\n1,0,5,5\n2,7,0,7\nSubtotal,7,5,12\n",
        "0,1,2\n1,0,5\n2,7,0\n",
    ],
)
def test_each_form_gives_the_same_trips(tmp_path, journal, text):
    matrix = read_matrix(written(tmp_path / "m.txt", text))
    assert matrix.sort_index().sort_index(axis=1).to_numpy().tolist() == [[0, 5], [7, 0]]


@pytest.mark.parametrize("text", ["0,5\n7,0\n", "0,5,3,2\n7,0,2,1\n1,4,0,6\n3,3,3,0\n"])
def test_values_are_not_taken_for_zone_ids(tmp_path, journal, text):
    with pytest.raises(InputError, match="without zone ids"):
        read_matrix(written(tmp_path / "m.csv", text))
