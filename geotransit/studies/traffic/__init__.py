"""The traffic study."""
