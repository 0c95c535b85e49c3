"""Sharing a fleet among bus routes, by the cost model of Yu et al. (2011)."""
