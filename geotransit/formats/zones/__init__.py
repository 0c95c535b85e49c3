"""Residents, jobs and other amounts for zones, from data that has other shapes than they."""
