"""Riders on transit, by optimal strategies."""
