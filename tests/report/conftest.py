from functools import cache

import pytest

import geotransit
from geotransit.formats.examples import example_scenarios
from geotransit.report.page import render_report
from tests.report.reader import Reader
from tests.report.sample import sample_result


@pytest.fixture
def read(open_page):
    """Opens a report, and waits until it is drawn."""

    def open_report(path, fragment="", **options):
        return Reader(open_page(path, fragment, **options))

    return open_report


@pytest.fixture
def read_result(read, tmp_path):
    def write_and_open(result, fragment="", **options):
        (tmp_path / "report.html").write_text(render_report(result), encoding="utf-8")
        return read(tmp_path / "report.html", fragment, **options)

    return write_and_open


@pytest.fixture
def sample(read_result):
    return read_result(sample_result())


@pytest.fixture(scope="session")
def run_example(tmp_path_factory):
    """Each example's result and report, made once. "comparison" is one made by `compare`."""
    folder = tmp_path_factory.mktemp("examples")

    @cache
    def run(name):
        if name == "comparison":
            rough = geotransit.run(example_scenarios()["sioux-falls-traffic"], overrides={"assignment.gap": 0.01})
            result = geotransit.compare(run("sioux-falls-traffic")[0], rough)
        else:
            result = geotransit.run(example_scenarios()[name])
        path = folder / name / "report.html"
        path.parent.mkdir()
        path.write_text(render_report(result), encoding="utf-8")
        return result, path

    return run
