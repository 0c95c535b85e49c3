"""New lines as part of the transit network that a city already has."""
