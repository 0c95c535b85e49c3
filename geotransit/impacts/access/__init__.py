"""Accessibility: the jobs, schools or other opportunities that each zone can reach, and who has how much of it."""
