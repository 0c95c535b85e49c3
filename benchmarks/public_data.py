"""python -m benchmarks.public_data: download the public data of the tests and benchmarks, to where they look for it."""

import shutil
import sys
from pathlib import Path

from geotransit.model.errors import InputError

ROOT = Path(__file__).resolve().parent.parent
# The maintainers' folder has everything. The downloaded one lacks what has no public origin.
MAINTAINERS, DOWNLOADED = ROOT.parent / "shared", ROOT / "cache" / "shared"
SHARED = MAINTAINERS if (MAINTAINERS / "data").is_dir() else DOWNLOADED
# These were reshaped from their sources, so that no public file has their checksum; or they read such files.
NO_PUBLIC_ORIGIN = (
    "data/gtfs/caltrain-2017-07-24.zip",
    "data/lausanne",
    "data/leeds",
    "data/porto-alegre/poa_roads.osm.bz2",
    "data/road-projects",
    "data/roanoke/counts.csv",
    "data/roanoke/gateways.csv",
    "data/roanoke/gtfs.zip",
    "scenarios/lausanne-headways.toml",
    "scenarios/leeds-gravity.toml",
    "scenarios/road-projects.toml",
    "scenarios/roanoke-calibrated.toml",
    "tables/rey_2020_results.csv",
    "cases",
)
_FROM_THE_PACKAGE = {
    "tables/hong_kong_cost.csv": "networks/hong-kong/cost.csv",
    "tables/hong_kong_observed_2006.csv": "networks/hong-kong/observed.csv",
    "tables/sioux_falls_construction_cost.csv": "networks/sioux-falls/construction_cost.csv",
    "tables/sioux_falls_transit_minutes.csv": "networks/sioux-falls/transit_minutes.csv",
    "tables/sioux_falls_trips.csv": "networks/sioux-falls/trips.csv",
    "tables/roanoke_road_classes.csv": "geotransit/formats/public_data/roanoke/road_classes.csv",
}


def lay_out(folder: Path) -> None:
    """Fill the folder, whole or not at all. What was downloaded before a failure stays in the cache."""
    from geotransit.formats.public_data.cities import write_hexagons
    from geotransit.formats.public_data.download import fetch, origins
    from geotransit.formats.safe_write import replacing_folder

    sources = {f"data/{name}": fetch(name) for name in origins()}
    sources |= {name: ROOT / source for name, source in _FROM_THE_PACKAGE.items()}
    with replacing_folder(folder) as draft:
        shutil.copytree(ROOT / "benchmarks" / "inputs", draft, dirs_exist_ok=True)
        for name, source in sources.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, draft / name)
        write_hexagons(draft / "data" / "porto-alegre")


if __name__ == "__main__":
    try:
        lay_out(DOWNLOADED)
    except InputError as error:
        sys.exit(f"Error: {error}")
    print(f"Wrote {DOWNLOADED}. Its terms are in docs/references.md. These have no public origin, and are missing:")
    print(*NO_PUBLIC_ORIGIN, sep="\n")
