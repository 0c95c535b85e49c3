"""The rapid transit line study."""
