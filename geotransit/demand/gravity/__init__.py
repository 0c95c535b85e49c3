"""Gravity models and growth factors."""
