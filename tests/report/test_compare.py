"""The differences between two results."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geotransit
from geotransit.model.errors import InputError
from tests.report.sample import sample_result


def with_links(result, edit):
    links = result.layers["links"]
    return replace(result, layers=result.layers | {"links": replace(links, frame=edit(links.frame), by_design={})})


@pytest.fixture
def edited():
    """One link is gone, one is new, one carries more; and the rows are in another order and coordinate system."""

    def edit(links):
        links = links.set_index("link_id")
        links.loc["e11", "flow"] += 250
        new = links.loc[["e22"]].rename({"e22": "new"})
        new = new.set_geometry(new.geometry.affine_transform([1, 0, 0, 1, 0.01, 0]))
        return pd.concat([links.drop("w00"), new])[::-1].reset_index().to_crs(28992)

    return replace(with_links(sample_result(), edit), indicators={"speed": 33.0}, settings={"demand": {"scale": 1.2}})


def test_features_are_matched_by_key(edited):
    result = geotransit.compare(sample_result(), edited)
    links = result.layers["links"].frame.set_index("link_id")
    differing = links[links["status"] != "unchanged"]
    assert differing["status"].to_dict() == {"new": "added", "e11": "changed", "w00": "removed"}
    assert differing["flow_change"].to_dict() == {"new": 3200, "e11": 250, "w00": -100}
    assert np.isnan(links.loc["new", "flow_before"])
    assert links.loc[["w00"]].to_crs(4326).total_bounds == pytest.approx([6.6, 52.3, 6.61, 52.3])
    assert result.finding == "The second result has speed down by 25%. Roads: 1 added, 1 removed."
    assert result.tables["settings"].to_numpy().tolist() == [["demand.scale", "", "1.2"]]
    assert [view.title for view in result.views] == ["Traffic", "Change", "Added and removed"]


def test_ids_that_shifted_are_matched_by_place():
    def numbered(links):
        return links.assign(link_id=range(len(links)))

    before = with_links(sample_result(), numbered)
    result = geotransit.compare(before, with_links(before, lambda links: numbered(links.drop(3))))
    links = result.layers["links"].frame
    assert links["status"].value_counts().to_dict() == {"unchanged": 18, "removed": 1}
    assert links["link_id"].is_unique
    assert "15 features have another link_id" in result.warnings[0]


def test_the_designs_on_show_are_compared():
    before = sample_result()
    result = geotransit.compare(before, replace(before, alternatives=replace(before.alternatives, shown="3")))
    assert (result.today["co2"], result.indicators["co2"]) == (900, 850)
    assert list(result.layers["stations"].frame["status"]) == ["unchanged", "unchanged", "added"]


def test_doubts_about_either_result_carry_over():
    result = geotransit.compare(sample_result(), replace(sample_result(), converged=False, warnings=["Rough."]))
    assert not result.converged
    assert result.warnings == ["Before: Two links were left out.", "After: Rough."]
    assert "synthetic" in {each.kind for each in result.assumptions}


def test_the_command_writes_a_result_folder(cli, edited, tmp_path, read):
    first, second = sample_result().save(tmp_path / "base"), edited.save(tmp_path / "bypass")
    done = cli("compare", first, second, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert gpd.read_file(tmp_path / "out" / "shapefile" / "links.shp")["flow_d"].sum() == 3350
    reader = read(tmp_path / "out" / "report.html")
    assert reader.text("h1") == "bypass, compared with base"
    assert reader.text("[data-name=speed] dd") == "33 km/h ▼ 25% worse from 44 before"


def test_what_cannot_be_compared_is_refused(tmp_path):
    folder = sample_result().save(tmp_path / "base")
    schematic = with_links(sample_result(), lambda links: links.set_crs(None, allow_override=True))
    for second, out, message in [
        (replace(sample_result(), study="headways"), None, "two results of one kind"),
        (tmp_path, None, "not a result folder"),
        (sample_result(), folder, "one of the results being compared"),
        (schematic, None, "coordinates in only one"),
    ]:
        with pytest.raises(InputError, match=message):
            geotransit.compare(folder, second, out)
