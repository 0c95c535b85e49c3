"""Zone-to-zone (OD) matrices."""
