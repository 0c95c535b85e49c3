"""Ways to begin: the demo, a copy of an example, and an imported network."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from geotransit.formats.examples import PREFIX, example_path, example_scenarios
from geotransit.formats.network import read_network
from geotransit.formats.network_options import NetworkOptions
from geotransit.formats.network_package import write_network
from geotransit.formats.safe_write import replacing_file, replacing_folder
from geotransit.model.errors import InputError, suggestion
from geotransit.model.journal import Progress, keep_journal
from geotransit.model.result import Result
from geotransit.studies.runner import run
from geotransit.studies.scenario import explain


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


def import_network(source: str | Path, out: str | Path, options: Mapping[str, Any] | None = None) -> list[str]:
    """Save a network as a GeoPackage to edit in a GIS. Returns what the user should know about it.

    `options` are the keys of a scenario's [network] table. A source of "place:NAME" is downloaded.
    """
    out, options = Path(out), dict(options or {})
    if out.suffix.lower() != ".gpkg":
        raise InputError(f"{out} must end in .gpkg.")
    if out.exists():
        raise InputError(
            f"{out} exists and may hold your edits, so it is left alone. Delete it, or choose another --out."
        )
    kind, _, rest = str(source).partition(":")
    if kind in ("place", "boundary"):
        options[kind] = rest
    try:
        settings = NetworkOptions.model_validate(options)
    except ValidationError as error:
        raise InputError("\n".join(explain(error, NetworkOptions, "network"))) from None
    with keep_journal() as journal:
        network = read_network(None if kind in ("place", "boundary") else source, settings)
    write_network(network, out, journal)
    return [f"{len(network.links):,} links and {len(network.nodes):,} nodes.", *journal.warnings]
