"""Downloads the files of origins.csv, each pinned by its commit and checksum, and keeps them in a cache."""

import csv
import os
from pathlib import Path

import pooch
import requests

from geotransit.model.errors import InputError

ORIGINS = Path(__file__).with_name("origins.csv")
_HOST = "https://raw.githubusercontent.com"
_PATIENCE_SECONDS = 60


def origins() -> dict[str, dict[str, str]]:
    """The `github_repository`, `commit`, `path` and `sha256` of each public file, by its name."""
    with ORIGINS.open(encoding="utf-8", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def fetch(name: str) -> Path:
    """A public file in the cache. It is downloaded unless it is there with the right checksum."""
    origin = origins()[name]
    host = (os.environ.get("GEOTRANSIT_MIRROR") or _HOST).rstrip("/")
    address = "/".join([host, origin["github_repository"], origin["commit"], origin["path"]])
    target = Path(os.environ.get("GEOTRANSIT_DOWNLOADS") or pooch.os_cache("geotransit")) / name
    downloader = pooch.HTTPDownloader(timeout=_PATIENCE_SECONDS)
    try:
        return Path(pooch.retrieve(address, f"sha256:{origin['sha256']}", target.name, target.parent, None, downloader))
    except requests.RequestException as error:
        reason = type(error).__name__ if error.response is None else f"status {error.response.status_code}"
        raise InputError(
            f"{address} could not be downloaded ({reason}). Check your connection, or save that file as {target}."
        ) from None
    except ValueError:
        raise InputError(
            f"What came from {address} has the wrong checksum, so it was discarded. A proxy or a login page may have "
            f"answered instead. Try again, or save that file as {target}."
        ) from None
    except OSError as error:
        raise InputError(
            f"{target} cannot be written ({error.strerror or error}). Set GEOTRANSIT_DOWNLOADS to another folder."
        ) from None
