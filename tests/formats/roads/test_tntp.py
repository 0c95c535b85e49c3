"""TNTP files."""

import pandas as pd
import pytest

from geotransit.formats.matrices.reader import read_matrix
from geotransit.formats.roads.tntp import read_tntp_trips
from geotransit.model.errors import InputError
from tests.formats.town import read, said, written

NETWORK = """<NUMBER OF ZONES> 2
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<END OF METADATA>
~ tail head capacity length time b power ;
1 3 1000 5280 0 0.15 4 ;
3 4 500 2640 1.5 0.2 3.5 ;
4 2 1000 5280 0 0.15 4 ;
"""


def test_units_zones_and_centroids(tmp_path, journal):
    network = read(written(tmp_path / "net.tntp", NETWORK), length_unit="ft")
    middle = network.links.iloc[1]
    assert list(middle[["length_km", "free_flow_minutes", "capacity", "alpha", "beta"]]) == pytest.approx(
        [0.804672, 1.5, 500, 0.2, 3.5]
    )
    assert list(network.zone_ids) == ["1", "2"]
    assert list(network.nodes["through"]) == [False, False, True, True]
    assert list(network.links["connector"]) == [True, False, True]


def test_a_missing_unit_and_files_cut_short_are_reported(tmp_path, journal):
    read(written(tmp_path / "net.tntp", NETWORK.replace("LINKS> 3", "LINKS> 4")))
    read_matrix(written(tmp_path / "trips.tntp", "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 90\nOrigin 1\n2 : 50;\n"))
    for words in ("gives no unit of length", "announces 4 links but holds 3", "announces 90 trips but holds 50"):
        assert words in said(journal)


def test_all_bad_lines_are_named(tmp_path):
    with pytest.raises(InputError, match="lines 9, 10: expected 7 numbers"):
        read(written(tmp_path / "net.tntp", NETWORK + "1 2 wide 1 1 1 1;\n1 2;\n"))
    with pytest.raises(InputError, match=r"lines 3, 4: expected .* zones 1 to 2"):
        read_matrix(written(tmp_path / "trips.tntp", "<NUMBER OF ZONES> 2\nOrigin 1\n3 : 5;\n0 : 5;\n"))


@pytest.mark.parametrize(
    ("name", "zones", "links", "trips"),
    [("SiouxFalls", 24, 76, 360_600), ("Anaheim", 38, 914, 104_694.4), ("Barcelona", 110, 2522, 184_679.561)],
)
def test_published_sizes(shared, journal, name, zones, links, trips):
    network = read(shared / f"data/tntp/{name}_net.tntp")
    assert (len(network.zone_ids), len(network.links)) == (zones, links)
    assert read_matrix(shared / f"data/tntp/{name}_trips.tntp").to_numpy().sum() == pytest.approx(trips)


def test_nodes_in_feet_lie_in_chicago(shared, journal):
    folder = shared / "data/tntp"
    network = read(folder / "ChicagoSketch_net.tntp", nodes=str(folder / "ChicagoSketch_node.tntp"), crs="EPSG:26771")
    west, south, east, north = network.links.to_crs(4326).total_bounds
    assert -90 < west < -87.63 < east < -86
    assert 40 < south < 41.88 < north < 43.5


def test_the_header_names_the_last_columns(tmp_path, journal):
    header = "<ORIGINAL HEADER>~ from to capacity (per lane) length (km) fftt (min) alpha beta ff speed (km/h) "
    header += "critical speed (km/h) lanes\n"
    names = "~ init_node term_node capacity length free_flow_time b power speed critical_speed lanes ;\n"
    for heading in (header + names, header):
        path = written(tmp_path / "net.tntp", f"<NUMBER OF ZONES> 2\n{heading}1 2 900 1 1 0.15 4 60 45 2 ;\n")
        assert list(read(path).links.loc[0, ["capacity", "toll", "lanes"]]) == [1800, 0, 2]


def test_times_in_hours_are_noticed(tmp_path, journal):
    path = written(tmp_path / "net.tntp", "<NUMBER OF ZONES> 2\n1 2 4000 20 0.25 0.15 4 ;\n")
    read(path, time_unit="h")
    assert "`time_unit`" not in said(journal)
    read(path)
    assert "4,800.0 km/h. Check `time_unit`" in said(journal)


def test_zones_need_not_be_numbered_from_1(tmp_path, journal):
    trips = read_matrix(written(tmp_path / "trips.tntp", "<NUMBER OF ZONES> 2\nOrigin 1001\n1002 : 10;\n"))
    assert (list(trips.index), trips.to_numpy().tolist()) == (["1001", "1002"], [[0, 10], [0, 0]])
    network = read(written(tmp_path / "net.tntp", "<NUMBER OF ZONES> 2\n1001 1002 900 1 1 0.15 4 ;\n"))
    assert list(network.zone_ids) == ["1001", "1002"]


def test_a_header_is_checked_before_memory_is_taken(tmp_path):
    with pytest.raises(InputError, match="announces 20,000 zones, but has only 4 nodes"):
        read(
            written(tmp_path / "n.tntp", NETWORK.replace("ZONES> 2", "ZONES> 20000\n<NUMBER OF NODES> 4")),
            length_unit="m",
        )
    trips = written(tmp_path / "trips.tntp", "<NUMBER OF ZONES> 20000\nOrigin 1\n2 : 100;\n")
    with pytest.raises(InputError, match="announces 20,000 zones, but the scenario has 2"):
        read_tntp_trips(trips, pd.Index(["1", "2"]))
