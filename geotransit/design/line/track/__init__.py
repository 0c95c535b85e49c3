"""Where the track runs, and what its sections cost."""
