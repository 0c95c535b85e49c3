"""The background map, from a tile server that serves or refuses a page opened from disk."""

import base64
from dataclasses import replace

import pytest

from geotransit.report.page import render_report
from tests.loopback import serving
from tests.report.sample import sample_result
from tests.report.test_map import DOT


@pytest.mark.parametrize("sharing", [{}, {"Access-Control-Allow-Origin": "*"}], ids=["plain", "cors"])
@pytest.mark.parametrize("status", [200, 403])
def test_a_refusal_gives_a_message_and_its_picture_is_not_drawn(browser, tmp_path, status, sharing):
    headers = {"Content-Type": "image/png", "Cache-Control": "max-age=60"} | sharing
    with serving(lambda _: (status, headers, base64.b64decode(DOT))) as (address, asked), browser.new_page() as page:
        result = replace(sample_result(), settings={"report": {"basemap": address + "/{z}/{x}/{y}.png"}})
        (tmp_path / "report.html").write_text(render_report(result), encoding="utf-8")
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_function("document.body.dataset.ready && !document.querySelector('.tile-probe')")
        assert asked
        if status == 200:
            page.wait_for_function("!document.querySelector('.leaflet-tile:not(.leaflet-tile-loaded)')")
            assert len(asked) == len(set(asked)) == page.locator(".leaflet-tile-loaded").count()
            assert page.text_content("#hint") == ""
        else:
            assert page.locator("img[src]").count() == 0
            assert page.text_content("#hint") == "The background map could not be loaded."
