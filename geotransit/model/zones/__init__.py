"""Zones, their matrices, and how they join the roads."""
