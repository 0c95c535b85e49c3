"""Transit networks and ridership."""
