"""Where the lines of a layer meet."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotransit.formats.osm.layer import level
from geotransit.formats.roads.lines.columns import Lines
from geotransit.formats.roads.options import LinkColumn
from geotransit.formats.tables.reader import find_column
from geotransit.model.arrays import Floats
from geotransit.model.errors import InputError, listing
from geotransit.model.journal import assume, warn
from geotransit.model.labels import as_known, labels
from geotransit.model.roads.noding import Levels, node_lines, unjoined_crossings
from geotransit.model.roads.topology import scattered_nodes

_ONE_NODE_METRES = 100
_MOTORWAY = r"(?i)(?:motorway|freeway|interstate|s1100)"  # The last is the code of the US census's lines.
_COMPARED = ["speed_kmh", "free_flow_minutes", "capacity", "lanes", "toll", "road_class"]


def has_node_ids(lines: Lines) -> bool:
    return "from_node" in lines.columns and "to_node" in lines.columns


def stated_ends(lines: Lines) -> tuple[pd.Index, pd.Index]:
    tails, heads = pd.Index(lines.text("from_node")), pd.Index(lines.text("to_node"))
    return tails, as_known(heads, tails.unique())


def line_pieces(lines: Lines) -> pd.DataFrame:
    """The stretches between nodes: the position of their `line`, their `share` of it, `from_node` and `to_node`."""
    frame, source = lines.frame, lines.source
    whole = "geometry" in frame and (frame.geom_type == "LineString").all()
    if whole and not has_node_ids(lines):
        return _from_geometry(lines)
    if "geometry" not in frame and not has_node_ids(lines):
        raise InputError(f"{source} has neither geometry nor node ids. Set `columns.from_node` and `columns.to_node`.")
    # Lines in several parts are already refused. Any ids will do for finding further faults.
    tails, heads = stated_ends(lines) if has_node_ids(lines) else (labels(frame.index),) * 2
    pieces = pd.DataFrame({"line": np.arange(len(frame)), "from_node": tails, "to_node": heads, "share": 1.0})
    if not whole:
        return pieces
    if frame.crs and len(
        apart := scattered_nodes(frame.geometry, tails, heads, _ONE_NODE_METRES).drop("", errors="ignore")
    ):
        warn(
            f"{source}: {len(apart):,} node ids stand at line ends more than {_ONE_NODE_METRES} m apart: "
            f"{listing(apart, 3)}. The ids are followed. Check them, and the direction in which lines are drawn.",
            frame.geometry[tails.isin(apart) | heads.isin(apart)],
        )
    return gpd.GeoDataFrame(pieces, geometry=frame.geometry.to_numpy(), crs=frame.crs)


def _from_geometry(lines: Lines) -> gpd.GeoDataFrame:
    levels, named = _levels(lines)
    source, options, from_osm = lines.source, lines.options, lines.tags is not None
    # With no word on levels, a vertex that a motorway shares with a road that crosses it is a bridge.
    guess = not (named or from_osm) and "road_class" in lines.columns
    motorways = lines.text("road_class").str.fullmatch(_MOTORWAY).to_numpy(dtype=bool) if guess else None
    noded = node_lines(
        lines.frame.geometry, options.snap_metres, levels, split=options.split_lines, uncrossed=motorways
    )
    if from_osm:
        assume("Lines join wherever they share a vertex on one level, as OpenStreetMap's ways do.")
    else:
        for places, finding in (
            (noded.tees, "lines end on the middle of another, and are joined to it"),
            (noded.crossings, "crossings are a vertex of both lines, and become junctions"),
        ):
            if len(places):
                warn(f"{source}: {len(places):,} {finding}. Set `split_lines` to false to join only ends.", places)
        if len(places := unjoined_crossings(noded.pieces, levels)):
            warn(
                f"{source}: lines cross without a junction in {len(places):,} places, which are taken to be bridges. "
                "Where they are not, give both lines a vertex there.",
                places,
            )
    if len(noded.flyovers):
        warn(
            f"{source}: in {len(noded.flyovers):,} places lines touch but are not joined, "
            f"as they differ in {' and '.join(named) or 'layer'}.",
            noded.flyovers,
        )
    return noded.pieces


def _levels(lines: Lines) -> tuple[Levels, list[str]]:
    """The levels of the lines, and the columns that tell them."""

    def stated(quantity: LinkColumn) -> Floats:  # A drawing's "Layer" holds names, which are no levels.
        return np.nan_to_num(pd.to_numeric(lines.text(quantity), errors="coerce").astype(float), posinf=0, neginf=0)

    if "from_level" in lines.columns and "to_level" in lines.columns:
        named = [lines.columns["from_level"][0], lines.columns["to_level"][0]]
        return Levels(stated("from_level"), stated("to_level"), per_end=True), named
    structures = {key: column for key in ("bridge", "tunnel") if (column := find_column(lines.frame.columns, key))}
    cells = {key: labels(lines.frame[column]) for key, column in structures.items()}
    tags = lines.tags
    if tags is None:
        rows = pd.DataFrame(cells).to_dict("records") if cells else [{}] * len(lines.frame)
        tags = [{key: value for key, value in row.items() if value} for row in rows]
    levels, named = np.array([level(each) for each in tags], dtype=float), list(structures.values())
    if "level" in lines.columns and stated("level").any():
        levels, named = np.where(stated("level") != 0, stated("level"), levels), [lines.columns["level"][0], *named]
    return Levels(levels, levels), named


def without_copies(links: pd.DataFrame, lines: Lines) -> pd.DataFrame:
    """Leave out a road that is in the layer twice, as for each of its names. Doubtful copies are only reported."""
    same = pd.DataFrame(links[["from_node", "to_node"]]).assign(shape=shapely.to_wkb(links.geometry.to_numpy()))
    repeats = same.duplicated()
    copies = same.join(links.reindex(columns=_COMPARED)).duplicated() & (not has_node_ids(lines))
    for which, outcome in (
        (copies, "and are left out"),
        (repeats & ~copies, "and count as parallel roads. Delete them if they are not"),
    ):
        if which.any():
            warn(
                f"{lines.source}: {which.sum():,} links have identical lines to others "
                f"({listing(links['link_id'][which], 3)}), {outcome}.",
                links.geometry[which],
            )
    return links[~copies].reset_index(drop=True)
