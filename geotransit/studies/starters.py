"""Ways to begin: the demo, and a copy of an example."""

import re
import shutil
from pathlib import Path

from geotransit.formats.examples import PREFIX, example_path, example_scenarios
from geotransit.formats.public_data.cities import CITIES, city_scenario, write_city
from geotransit.formats.results.folder import check_destination
from geotransit.formats.safe_write import is_unused, replacing_file, replacing_folder
from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import Progress
from geotransit.model.result import Result
from geotransit.studies.runner import run


def demo(out: str | Path = "maps", *, progress: Progress | None = None) -> dict[str, Result]:
    """Run every example study that ships with geotransit, and write an index page. It needs no network.

    Parameters
    ----------
    out
        The folder for ``index.html`` and a result folder per example. Only what an earlier demo wrote is replaced.
    progress
        Called with a task's name, the work done and the work in all.

    Returns
    -------
    dict of str to Result
        The results, by example.
    """
    from geotransit.report.index import is_untouched_index, render_index

    index, scenarios = Path(out) / "index.html", example_scenarios()
    if index.exists() and not (index.is_file() and is_untouched_index(index.read_text("utf-8", errors="replace"))):
        raise InputError(f"{index} is not as an earlier demo wrote it, so it is left alone. Choose another --out.")
    for name in scenarios:
        check_destination(Path(out) / name)
    results = {name: run(path, Path(out) / name, progress=progress) for name, path in scenarios.items()}
    with replacing_file(index) as draft:
        draft.write_text(render_index(results), encoding="utf-8")
    return results


def new_scenario(example: str, folder: str | Path) -> Path:
    """Copy an example scenario and its data into a new or empty folder.

    Parameters
    ----------
    example
        The name of one of the demo's studies, or of a real city: "roanoke" or "porto-alegre". A city's data is
        downloaded on first use, and its scenario states the credits and terms.
    folder
        Where to write ``scenario.toml`` and ``data``.

    Returns
    -------
    pathlib.Path
        The scenario file.

    Examples
    --------
    >>> import geotransit as gt
    >>> gt.new_scenario("sioux-falls-traffic", "town").as_posix()
    'town/scenario.toml'
    """
    known, folder = example_scenarios() | {name: city_scenario(name) for name in CITIES}, Path(folder)
    matches = [example] if example in known else [name for name in known if name.startswith(f"{example}-")]
    if not matches:
        raise InputError(f"There is no example called '{example}'. {suggestion(example, known)}")
    if not is_unused(folder):
        raise InputError(f"{folder} is not empty, so it is left alone. Choose a new folder.")
    chosen = matches[-1]
    text = known[chosen].read_text(encoding="utf-8")
    # The folder itself is never replaced, since a shell may be standing in it.
    with replacing_file(folder / "scenario.toml") as scenario, replacing_folder(folder / "data") as data:
        scenario.write_text(text.replace(f'"{PREFIX}', '"data/'), encoding="utf-8")
        if chosen in CITIES:
            write_city(chosen, data / chosen)
        for name in set(re.findall(rf'"{PREFIX}([\w-]+)', text)):
            unwanted = shutil.ignore_patterns("*.py", "__pycache__")
            shutil.copytree(example_path(name), data / name, copy_function=shutil.copyfile, ignore=unwanted)
    return folder / "scenario.toml"
