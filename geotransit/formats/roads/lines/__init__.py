"""Road networks from any line layer, or table of links."""
