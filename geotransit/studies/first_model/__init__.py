"""A first scenario, drafted from whatever files an analyst has."""
