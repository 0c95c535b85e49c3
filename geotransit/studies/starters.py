"""Ways to begin: the demo, and a copy of an example."""

import re
import shutil
from pathlib import Path

from geotransit.formats.examples import PREFIX, example_path, example_scenarios
from geotransit.formats.safe_write import replacing_file, replacing_folder
from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import Progress
from geotransit.model.result import Result
from geotransit.studies.runner import run


def demo(out: str | Path = "maps", *, progress: Progress | None = None) -> dict[str, Result]:
    """Run every example study into a folder of its own, and write an index page beside them."""
    from geotransit.report.index import render_index

    results = {name: run(path, Path(out) / name, progress=progress) for name, path in example_scenarios().items()}
    with replacing_file(Path(out) / "index.html") as draft:
        draft.write_text(render_index(results), encoding="utf-8")
    return results


def new_scenario(example: str, folder: str | Path) -> Path:
    """Copy an example scenario and its data into a new folder. Returns the scenario's path."""
    known, folder = example_scenarios(), Path(folder)
    matches = [example] if example in known else [name for name in known if name.startswith(f"{example}-")]
    if not matches:
        raise InputError(f"There is no example called '{example}'. {suggestion(example, known)}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not empty, so it is left alone. Choose a new folder.")
    text = known[matches[-1]].read_text(encoding="utf-8")
    with replacing_folder(folder) as draft:
        for name in set(re.findall(rf'"{PREFIX}([\w-]+)', text)):
            shutil.copytree(
                example_path(name),
                draft / "data" / name,
                copy_function=shutil.copyfile,
                ignore=shutil.ignore_patterns("*.py", "__pycache__"),
            )
        (draft / "scenario.toml").write_text(text.replace(f'"{PREFIX}', '"data/'), encoding="utf-8")
    return folder / "scenario.toml"
