"""A base year fitted to traffic counts."""
