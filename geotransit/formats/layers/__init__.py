"""GIS layers."""
