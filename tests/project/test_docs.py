"""The docs' examples run, and their references are complete."""

import re
from pathlib import Path

import pytest

import geotransit
from docs import make_api_reference
from docs.make_key_reference import PAGE, reference
from geotransit.studies.scenario import load_scenario

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "maps" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"  # It needs an analyst's files, and has a test of its own.


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if page != TUTORIAL and blocks(page, language)]


def is_as_released(page):
    """tests/stored/test_promise.py runs these."""
    stored = ROOT / "tests/stored/released/examples" / f"{page.stem}.txt"
    return stored.is_file() and stored.read_text(encoding="utf-8") == "\n".join(blocks(page, "python"))


@pytest.mark.parametrize("page", [each for each in pages_with("python") if not is_as_released(*each.values)])
def test_python_examples_run(page, tmp_path, monkeypatch, journal):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    assert len(names) > 1


@pytest.mark.parametrize("page", pages_with("toml"))
def test_scenario_examples_run_and_fragments_are_valid(page, tmp_path):
    path = tmp_path / "scenario.toml"
    for text in blocks(page, "toml"):
        path.write_text(text, encoding="utf-8")
        assert geotransit.run(path).converged if text.startswith("title =") else load_scenario(path).tables


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name})" not in readme] == []


def test_the_key_reference_is_current_and_explains_every_key():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run: python -m docs.make_key_reference"
    assert [row for row in reference().splitlines() if row.endswith("|  |")] == []


def test_the_python_reference_is_current_and_explains_every_name():
    page = make_api_reference.api_page()
    assert make_api_reference.PAGE.read_text(encoding="utf-8") == page, "run: python -m docs.make_api_reference"
    assert [row for row in page.splitlines() if row.endswith("|  |")] == []
