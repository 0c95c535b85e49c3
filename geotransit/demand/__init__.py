"""Where trips go."""
