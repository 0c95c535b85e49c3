"""The base year that all studies share: its gateways, and its fit to counts."""
