from functools import cache
from itertools import count

import pytest

import geotransit
from geotransit.formats.examples import example_scenarios
from geotransit.report.page import render_report
from tests.report.reader import Reader
from tests.report.sample import sample_result

_VISITS = count()


@pytest.fixture(scope="session")
def windows(browser):
    """One desktop and one phone window for all tests, since opening one costs more than most tests do."""
    opened, faults = {}, []

    def refuse(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    def window(phone):
        if phone not in opened:
            page = opened[phone] = browser.new_page(has_touch=phone, is_mobile=phone)
            page.route("http*://**", refuse)
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        return opened[phone]

    yield window, faults
    for page in opened.values():
        page.close()


@pytest.fixture
def read(windows):
    """Opens a report as a new reader would, with the network blocked. Script errors and requests fail the test."""
    window, faults = windows
    faults.clear()

    def open_report(path, fragment="", phone=False):
        page = window(phone)
        if page.url.startswith("file:"):
            page.evaluate("localStorage.clear()")
        page.emulate_media(media="null")
        page.set_viewport_size({"width": 375, "height": 740} if phone else {"width": 1280, "height": 800})
        # Without a new query, the same file would not load afresh.
        page.goto(f"{path.as_uri()}?{next(_VISITS)}{fragment}")
        return Reader(page)

    yield open_report
    assert not faults


@pytest.fixture
def read_result(read, tmp_path):
    def write_and_open(result, fragment=""):
        (tmp_path / "report.html").write_text(render_report(result), encoding="utf-8")
        return read(tmp_path / "report.html", fragment)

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
