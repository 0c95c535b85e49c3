"""The tables of a GMNS folder."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from geotransit.formats.roads.options import NetworkOptions
from geotransit.formats.tables.reader import Table, TableOptions, read_table


@dataclass(frozen=True)
class Folder:
    path: Path
    options: NetworkOptions

    def table(self, name: str) -> Table | None:
        """A table, if the folder has it. GMNS writes a missing value as NaN or as a blank."""
        if not (file := _file(self.path, name)):
            return None
        table = read_table(file, TableOptions(encoding=self.options.encoding, decimal=self.options.decimal))
        table = replace(table, cells=table.cells.mask(table.cells.isin(["NaN", "nan", "NULL"]), ""))
        return table.without_totals(table.cells.columns[0])

    @cached_property
    def use_groups(self) -> dict[str, str]:
        """The uses that each group's name stands for."""
        table = self.table("use_group")
        return dict(zip(table.labels("use_group"), table.text("uses"), strict=True)) if table else {}


def _file(folder: Path, name: str) -> Path | None:
    return next((each for each in folder.iterdir() if each.name.lower() == f"{name}.csv"), None)


def gmns_folder(path: Path) -> Path | None:
    """The GMNS folder that a path stands for: the folder itself, or its link.csv."""
    folder = path.parent if path.name.lower() == "link.csv" else path
    return folder if folder.is_dir() and _file(folder, "link") and _file(folder, "node") else None
