"""The streets on which a scenario's riders walk."""

from geotransit.assignment.transit.graph import WalkingSettings
from geotransit.assignment.transit.walking import WalkNetwork, walk_network
from geotransit.formats.osm.walkways import read_walkways
from geotransit.model.journal import assume
from geotransit.studies.inputs import Inputs
from geotransit.studies.tables import NetworkTable


def streets_of(inputs: Inputs, walking: WalkingSettings) -> WalkNetwork | None:
    """Those of [network], if it is an OpenStreetMap extract."""
    ways = None
    if walking.streets and inputs.has("network") and (table := inputs.settings("network", NetworkTable)).source:
        boundary = table.boundary and str(inputs.path(table.boundary))
        ways = read_walkways(inputs.path(table.source), table.model_copy(update={"boundary": boundary}))
    if ways is None or ways.empty:
        assume("Walks are straight lines, blind to rivers. With an OSM extract in [network] they follow streets.")
        return None
    assume("Walks follow streets and paths, in either direction, and keep off motorways.")
    return walk_network(ways)
