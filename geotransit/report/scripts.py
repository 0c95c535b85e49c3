"""Joins the report's ES modules into one script, since a page opened from disk cannot import files.

The modules share one scope, in the order in which a browser would run them. That keeps the meaning of
`import { a, b } from "./file.js"` and of `export` before a declaration, which are the only forms allowed.
"""

import re
from pathlib import Path

_IMPORT = re.compile(r'^import \{([\w\s,]+)\} from "\./([\w-]+\.js)";\n', re.MULTILINE)
_DECLARATION = re.compile(r"^(export )?((?:async function|function|class|const|let) (\w+))", re.MULTILINE)


def joined_modules(entry: Path) -> str:
    """The entry and every module that it imports, each after those that it needs."""
    sources: dict[str, str] = {}
    declared_in: dict[str, str] = {}
    parts: list[str] = []

    def visit(file: str) -> None:
        source = sources[file] = entry.with_name(file).read_text(encoding="utf-8")
        for names, other in _IMPORT.findall(source):
            if other not in sources:
                visit(other)
            exported = {name for export, _, name in _DECLARATION.findall(sources[other]) if export}
            if missing := set(re.findall(r"\w+", names)) - exported:
                raise ValueError(f"{file} imports {', '.join(sorted(missing))}, which {other} does not export.")
        for _, _, name in _DECLARATION.findall(source):
            if declared_in.setdefault(name, file) != file:
                raise ValueError(f"{file} and {declared_in[name]} both declare {name}. Rename one.")
        parts.append(_DECLARATION.sub(r"\2", _IMPORT.sub("", source)))
        if other_form := re.search(r"^(import|export)\b.*", parts[-1], re.MULTILINE):
            raise ValueError(f"{file} has a form of import or export that cannot be joined: {other_form[0]}")

    visit(entry.name)
    return "\n".join(parts)
