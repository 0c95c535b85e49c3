"""The files of a base year: its gateways, and the fitted model."""
