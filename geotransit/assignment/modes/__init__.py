"""The choice between car and transit."""
