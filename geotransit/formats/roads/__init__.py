"""Road networks, and the tables that describe them."""
