"""The road design study."""
