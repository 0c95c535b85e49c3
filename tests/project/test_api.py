"""The public names are documented, typed and complete."""

import doctest
import inspect
import json
import re
import subprocess
import sys
import typing

import nbformat
import pytest

import geotransit
from docs.make_api_reference import PUBLIC_MODULES

MEMBERS = {name: getattr(geotransit, name) for name in geotransit.__all__}
FUNCTIONS = {name: member for name, member in MEMBERS.items() if not inspect.isclass(member)}
MAIN = ("run", "read_network", "assign", "gravity", "design_line", "design_roads", "optimise_headways")


def sections(function):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def docstring_gaps(name):
    function = FUNCTIONS[name]
    found, signature = sections(function), inspect.signature(function)
    entries = re.findall(r"^[*\w][^:\n]*", found.get("Parameters", ""), re.MULTILINE)
    told = {word.strip(" *") for entry in entries for word in entry.split(",")}
    gaps = [f"{each} is not under Parameters" for each in signature.parameters if each not in told]
    gaps += [f"{each} is no parameter" for each in sorted(told - set(signature.parameters))]
    wanted = ["Returns"] * (signature.return_annotation not in (None, "None")) + ["Examples"] * (name in MAIN)
    return gaps + [f"no {section}" for section in wanted if not found.get(section, "").strip()]


def _classes(hint):
    if inspect.isclass(hint):
        yield hint
    for part in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from _classes(part)


def private_types(name):
    function = FUNCTIONS[name]
    unknown = {}
    while True:  # What is imported only for type checkers is one of the public names, or another library's.
        try:
            hints = typing.get_type_hints(function, localns=unknown)
            break
        except NameError as error:
            unknown[error.name] = MEMBERS.get(error.name) or _for_checkers_only(function, error.name)
    ours = {kind for hint in hints.values() for kind in _classes(hint) if kind.__module__.startswith("geotransit")}
    private = (kind for kind in ours if kind not in MEMBERS.values() and kind.__module__ not in PUBLIC_MODULES)
    return sorted(f"{kind.__module__}.{kind.__name__}" for kind in private)


def _for_checkers_only(function, name):
    names = {}
    exec(
        re.search(rf"^ +((?:from \S+ )?import .*\b{name}\b.*)", inspect.getsource(inspect.getmodule(function)), re.M)[
            1
        ],
        names,
    )
    return names[name]


def test_every_function_documents_its_parameters_and_what_it_returns():
    assert {name: gaps for name in FUNCTIONS if (gaps := docstring_gaps(name))} == {}


def test_whatever_a_function_takes_or_returns_is_public():
    assert {name: kinds for name in FUNCTIONS if (kinds := private_types(name))} == {}


def examples_of(name):
    return [each for each in doctest.DocTestFinder().find(MEMBERS[name], name, globs={}) if each.examples]


@pytest.mark.filterwarnings("ignore::geotransit.IllustrativeWarning")
@pytest.mark.parametrize("name", [name for name in MEMBERS if examples_of(name)])
def test_docstring_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert sum(runner.run(example).failed for example in examples_of(name)) == 0


def test_mypy_knows_every_name_with_its_type_and_no_other(root, tmp_path):
    faults = {
        "gt.no_such_name()": "attr-defined",
        "gt.example_path(1)": "arg-type",
        "gt.run('a').fnding": "attr-defined",
    }
    program = tmp_path / "program.py"
    program.write_text(
        "\n".join(["import geotransit as gt", *faults, *(f"reveal_type(gt.{name})" for name in MEMBERS)])
    )
    # The project's own settings and cache, which the linting has filled already.
    command = [sys.executable, "-m", "mypy", "--output=json", program]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
    said = [each for each in map(json.loads, done.stdout.splitlines()) if each["file"].endswith(program.name)]
    assert [each["code"] for each in said if each["severity"] == "error"] == list(faults.values()), done.stderr
    revealed = [each["message"] for each in said if each["message"].startswith("Revealed type")]
    assert len(revealed) == len(MEMBERS)
    assert [
        name for name, told in zip(MEMBERS, revealed, strict=True) if "def (" not in told and "def [" not in told
    ] == []


def _shown_by(cell, names):
    """Run a cell, and show its last line as a notebook would."""
    *statements, last = cell.splitlines()
    exec("\n".join(statements), names)
    value = eval(last, names)
    return value._repr_html_() if hasattr(value, "_repr_html_") else repr(value)


def test_the_notebook_is_stored_without_outputs_and_runs(root, tmp_path, monkeypatch):
    notebook = nbformat.read(root / "docs" / "first-steps.ipynb", as_version=4)
    nbformat.validate(notebook)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    cells, names = [cell for cell in notebook.cells if cell.cell_type == "code"], {}
    assert not any(cell.outputs for cell in cells)
    with pytest.warns(geotransit.IllustrativeWarning):
        shown = [_shown_by(cell.source, names) for cell in cells]
    assert sum("<iframe" in each for each in shown) == 2  # The folium map and the report.
    assert names["after"].links.loc[names["busiest"], "flow"] > names["before"].links.loc[names["busiest"], "flow"]
