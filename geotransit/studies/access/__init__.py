"""Accessibility, as a study of its own and as a step after any other."""
