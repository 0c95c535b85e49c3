"""python -m benchmarks [SECTION ...] [--quick]: measure, and rewrite those sections of docs/benchmarks.md."""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import ROOT
from benchmarks.page import rewrite, titles

SECTIONS = titles()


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--quick", action="store_true", help="small cases only; print, and leave the page alone")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section is called {', '.join(unknown)}")
    failed = []
    for name in arguments.sections or SECTIONS:
        try:
            section = measure(name, arguments.quick)
        except subprocess.CalledProcessError:
            failed.append(name)
            continue
        print(section, flush=True)
        if not arguments.quick:
            rewrite(name, section)
    if failed:
        sys.exit(f"These sections failed, and keep their earlier figures: {', '.join(failed)}")


if __name__ == "__main__":
    main()
