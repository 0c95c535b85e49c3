"""A scenario file as it is being written, and which of the user's files it has found a use for."""

import json
import os
import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

from geotransit.formats.survey import Found, Role

_WIDTH = 116


@dataclass
class Sheet:
    folder: Path  # Of the scenario.
    found: list[Found]
    lines: list[str] = field(default_factory=list)
    used: dict[Found, str] = field(default_factory=dict)

    def having(self, *roles: Role) -> list[Found]:
        """The unused files of these kinds. Those that are named like the first file in use come first."""
        first = next((_first_word(each) for each in self.used), "")
        files = (each for each in self.found if each.role in roles and each not in self.used)
        return sorted(files, key=lambda each: _first_word(each) != first)

    def path(self, file: Found) -> str:
        try:
            return Path(os.path.relpath(file.path, self.folder)).as_posix()
        except ValueError:  # It is on another drive.
            return file.path.as_posix()

    def name(self, file: Found) -> str:
        return self.path(file) + (f", layer {file.keys['layer']}" if "layer" in file.keys else "")

    def use(self, file: Found, purpose: str, **keys: object) -> dict[str, object]:
        """The keys that name a file, which is noted as used."""
        if "crs" in file.keys:
            purpose += " (its coordinates are taken to be longitude and latitude)"
        self.used[file] = f"{self.used[file]}; {purpose}" if file in self.used else purpose
        return {"source": self.path(file), **file.keys, **keys}

    def table(self, name: str, remark: str = "", /, **keys: object) -> None:
        self.lines.append("")
        self.remark(remark)
        self.lines.append(f"[{name}]")
        self.keys(**keys)

    def keys(self, remark: str = "", /, **keys: object) -> None:
        """The remark goes beside the last."""
        self.lines += [f"{key} = {toml(value)}" for key, value in keys.items()]
        if remark:
            self.lines[-1] += f"  # {remark}"

    def remark(self, text: str) -> None:
        self.lines += comment(text)


def _first_word(file: Found) -> str:
    return re.split(r"[_. ]", file.path.name.lower())[0]


def comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(printable, _WIDTH, break_on_hyphens=False, break_long_words=False)]


def toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{key if key.isascii() and key.isidentifier() else toml(key)} = {toml(each)}"
            for key, each in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
