"""Networks, zones, matrices and results: the data that every other layer shares."""
