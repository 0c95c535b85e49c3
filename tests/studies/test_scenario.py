from typing import Literal

import pytest
from pydantic import ValidationError

from geotransit import InputError
from geotransit.model.settings import Settings
from geotransit.studies.key_errors import explain
from geotransit.studies.scenario import load_scenario, parse_override


def load(tmp_path, text, overrides=None, encoding="utf-8"):
    path = tmp_path / "study.toml"
    path.write_text(text, encoding=encoding)
    return load_scenario(path, overrides)


def test_every_fault_is_reported_at_once_with_the_nearest_key(tmp_path):
    with pytest.raises(InputError) as raised:
        load(tmp_path, '[asignment]\n[assignment]\ngapp = 1e-4\nmethod = "fast"\n[demand]\n[zones]\nid = "x"')
    lines = str(raised.value).splitlines()
    assert len(lines) == 5
    for expected in (
        "'asignment' is not a known key. Did you mean 'assignment'?",
        "'assignment.gapp' is not a known key. Did you mean 'gap'?",
        "'assignment.method' cannot be 'fast': it should be 'bush'",
        "'demand.source' is required",
        "give either `source` or `grid_metres`, or `at_nodes`",
    ):
        assert any(line.startswith("study.toml: ") and expected in line for line in lines)


def test_an_unknown_key_of_an_inline_table_is_named_in_full(tmp_path):
    with pytest.raises(InputError, match=r"'emissions\.factors\.shet' is not a known key\. Did you mean 'sheet'"):
        load(tmp_path, '[emissions]\nfactors = { source = "f.xlsx", shet = "2020" }')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_saved_by_notepad_loads(tmp_path, encoding):
    assert load(tmp_path, 'title = "São Paulo"\r\n', encoding=encoding).heading.title == "São Paulo"


def test_a_windows_path_in_double_quotes_gets_a_hint(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*single quotes"):
        load(tmp_path, '[network]\nsource = "C:\\data\\roads.shp"')


def test_overrides_add_tables_and_reach_into_bare_paths(tmp_path):
    overrides = dict(map(parse_override, ["assignment.gap=1e-3", "emissions.factors.sheet=My sheet", "seed=4"]))
    scenario = load(tmp_path, '[emissions]\nfactors = "f.xlsx"', overrides)
    factors = scenario.tables["emissions"].factors
    assert (scenario.tables["assignment"].gap, factors.source, factors.sheet) == (1e-3, "f.xlsx", "My sheet")
    assert scenario.heading.seed == 4


def test_an_override_needs_a_value():
    with pytest.raises(InputError, match=r"table\.key=value"):
        parse_override("assignment.gap")


def test_a_newer_format_is_refused_before_its_keys_are_judged(tmp_path):
    with pytest.raises(InputError, match="newer geotransit"):
        load(tmp_path, "format_version = 2\n[future]")


def test_a_scenario_without_a_study_says_what_to_add(tmp_path):
    with pytest.raises(InputError, match="names no study"):
        _ = load(tmp_path, 'title = "Empty"').study


def test_faults_in_named_tables_lists_and_unions_are_located():
    class Part(Settings):
        lanes: int = 1

    class Whole(Settings):
        sets: dict[str, Part]
        edits: list[Part]
        fleet: int | Literal["current"]

    with pytest.raises(ValidationError) as raised:
        Whole.model_validate({"sets": {"ring": {"lane": 2}}, "edits": [{}, {"lanes": "two"}], "fleet": "all"})
    unknown, listed, union = explain(raised.value, Whole, "study")
    assert unknown == "'study.sets.ring.lane' is not a known key. Did you mean 'lanes'?"
    assert listed.startswith("'study.edits.2.lanes' cannot be 'two'")
    assert union.startswith("'study.fleet' cannot be 'all': it should be a valid integer")
    assert union.endswith("; or it should be 'current'.")
