"""The brief for a committee, the tornado chart, and the precision of figures."""

import re
from dataclasses import replace

import pandas as pd

from geotransit.model.presentation import Chart, Field, Passage
from geotransit.model.result import Result
from geotransit.report.page import render_report
from tests.model.showing.test_precision import CASES
from tests.report.sample import sample_result


def with_passages():
    passages = (
        Passage("validation", "Nine counts in ten are met."),
        Passage("gains", "The <east> gains most.", "lengths", ("design", "trips"), "Change"),
    )
    return replace(sample_result(), finding="It works. Nine counts in ten are met.", passages=passages)


def test_the_brief_answers_in_order_and_owns_up_to_what_was_not_asked(read_result):
    reader = read_result(with_passages(), "#design=4&view=kinds")
    on_show = reader.picture()
    reader.press("Brief for a committee")
    assert not reader.page.is_visible("#panel")
    assert reader.texts("#brief h2")[:4] == ["The question", "The options", "Who gains", "Is it worth it?"]
    assert reader.text("#brief .answer") == "It works."
    assert reader.texts("[data-topic=options] tbody tr")[0] == "Today 5 1,000 200"
    assert reader.text("[data-topic=options] [aria-current=true]") == "Design 2 (best compromise) 20 900 400"
    assert reader.text("[data-topic=gains] > p") == "The <east> gains most."
    assert reader.text("[data-topic=worth] p") == "Costs and benefits were not put into money."
    assert "The town is made up." in reader.text("[data-topic=doubt]")
    assert [each.get_attribute("alt") for each in reader.page.locator("#brief img").all()] == [
        "Map: Traffic",
        "Map: Change",
    ]
    assert 1 <= len(re.findall(rb"/Type\s*/Page\b", reader.page.pdf(format="A4"))) <= 2
    reader.press("Back to the full report")
    assert (reader.design, reader.fragment, reader.picture()) == ("4", "#view=kinds&design=4", on_show)


def test_the_brief_opens_from_its_address_on_a_phone(read, tmp_path):
    (path := tmp_path / "report.html").write_text(render_report(with_passages()), encoding="utf-8")
    reader = read(path, "#brief=on", phone=True)
    assert reader.page.locator("#brief img").first.evaluate("(image) => image.naturalWidth") > 1000
    assert not reader.overflows()


def test_a_tornado_runs_from_the_central_value(read_result):
    swings = pd.DataFrame({"input": ["Growth", "Price"], "low": [-10.0, 25], "high": [50.0, 15], "central": 20.0})
    chart = Chart("What matters", "tornado", "swings", "input", ("low", "high", "central"))
    reader = read_result(Result(title="Doubt", tables={"swings": swings}, charts=(chart,)))
    bars = reader.page.locator("#charts .series").evaluate_all("(bars) => bars.map((bar) => bar.getBBox().width)")
    assert [round(30 * width / bars[0]) for width in bars] == [30, 30, 5, 5]
    assert reader.texts("#charts .series-key li") == ["Low", "High"]


def test_scripts_round_as_python_does(read_result):
    figures = {f"figure_{number}": value for number, (value, _, _) in enumerate(CASES)}
    fields = {name: Field(name, unit) for name, (_, unit, _) in zip(figures, CASES, strict=True)}
    reader = read_result(Result(title="Figures", indicators=figures, headline=tuple(figures), fields=fields))
    assert reader.texts("#figures strong") == [text for _, _, text in CASES]
