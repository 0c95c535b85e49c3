"""Scenarios, and one module per study: read, solve, return a result."""
