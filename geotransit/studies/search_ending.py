"""What to tell the reader about how a search ended."""

from geotransit.model.journal import warn
from geotransit.search.archive import Ending


def account_for_ending(ending: Ending, evaluations: int) -> bool:
    """Warn if a search was cut short. Returns whether the result counts as converged."""
    if ending == "interrupted":
        warn(f"The search was interrupted after {evaluations:,} designs. This is the best so far; run again to resume.")
    elif ending == "time":
        warn(f"The time budget ended the search after {evaluations:,} designs, so another run may give another result.")
    return ending != "interrupted"
