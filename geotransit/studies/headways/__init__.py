"""The headway study."""
