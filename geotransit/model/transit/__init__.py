"""Transit networks."""
