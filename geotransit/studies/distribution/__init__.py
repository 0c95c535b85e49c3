"""The distribution study."""
