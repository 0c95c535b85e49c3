"""Speed, memory and search quality, measured against peers in the same run."""
