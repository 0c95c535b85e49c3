"""python -m benchmarks [SECTION ...] [--quick]: measure, and rewrite those sections of docs/benchmarks.md."""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import ROOT

PAGE = ROOT / "docs" / "benchmarks.md"
SECTIONS = {
    "equilibrium": "Road equilibrium",
    "region": "Regional scale",
    "start_up": "Start-up",
    "line": "Rapid transit line",
    "line_city": "Rapid transit line in a real city",
    "roads": "Road design",
    "roads_enumeration": "Road design against full enumeration",
    "headways": "Bus headways",
    "distribution": "Trip distribution",
    "report": "The report",
}
INTRODUCTION = """# Benchmarks

One command measures everything on this page and rewrites it. It needs `../shared/data` and Chromium.

```sh
pip install -e ".[benchmark]" && python -m benchmarks
```

Name sections to run only those, such as `python -m benchmarks equilibrium`. Peers are measured in the same run as
geotransit, and solvers are compiled before they are timed, unless a section says otherwise.
"""


def machine() -> str:
    described = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", described.read_text()) if described.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}"


def measure(name: str, quick: bool) -> str:
    """Each section has a process to itself, so that none inherits another's memory or threads."""
    program = f"import sys, benchmarks.{name} as section; page = sys.stdout; sys.stdout = sys.stderr; "
    program += f"page.write(section.run({quick}))"
    body = subprocess.check_output([sys.executable, "-X", "utf8", "-c", program], cwd=ROOT, encoding="utf-8")
    return f"## {SECTIONS[name]}\n\n`python -m benchmarks {name}`, on {machine()}.\n\n{body.strip()}\n"


def rewrite(title: str, section: str) -> None:
    parts = re.split(r"\n(?=## )", PAGE.read_text(encoding="utf-8"))[1:] if PAGE.exists() else []
    by_title = {part.partition("\n")[0].removeprefix("## "): part for part in parts} | {title: section}
    ordered = [by_title[each] for each in SECTIONS.values() if each in by_title]
    PAGE.write_text("\n".join([INTRODUCTION, *ordered]), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--quick", action="store_true", help="small cases only; print, and leave the page alone")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section is called {', '.join(unknown)}")
    for name in arguments.sections or SECTIONS:
        section = measure(name, arguments.quick)
        print(section, flush=True)
        if not arguments.quick:
            rewrite(SECTIONS[name], section)


if __name__ == "__main__":
    main()
