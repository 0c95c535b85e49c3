"""The fuzzy multi-commodity forecast."""
