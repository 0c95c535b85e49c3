"""The step after a study that prices its shortlist."""
