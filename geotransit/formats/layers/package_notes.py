"""What an editable GeoPackage says about itself: its kind, format version, credits and assumptions."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from geotransit.model.errors import InputError
from geotransit.model.journal import Journal, assume, credit


def package_notes(kind: str, version: int, journal: Journal | None) -> dict[str, str]:
    journal = journal or Journal()
    return {
        "geotransit_kind": kind,
        "format_version": str(version),
        "credits": json.dumps(journal.credits),
        "assumptions": json.dumps([asdict(each) for each in journal.assumptions]),
    }


def accept_notes(notes: Mapping[str, str], known_version: int, path: Path) -> None:
    """Refuse a newer format, and pass the stored credits and assumptions on to this run."""
    if int(notes["format_version"]) > known_version:
        raise InputError(f"{path.name} was written by a newer geotransit. Upgrade to read it.")
    for text in json.loads(notes["credits"]):
        credit(text)
    for assumption in json.loads(notes["assumptions"]):
        assume(**assumption)
