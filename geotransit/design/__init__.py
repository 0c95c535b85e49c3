"""The decisions: roads, rapid transit lines and bus headways."""
