"""The transit network of a scenario, and the study that assigns riders to it."""
