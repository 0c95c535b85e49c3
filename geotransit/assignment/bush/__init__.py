"""Algorithm B (Dial, 2006), the default road equilibrium."""
